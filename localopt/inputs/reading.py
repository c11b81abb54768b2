"""Read a menu from a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from localopt.inputs.menu import USUAL_FLOOR, Menu, Pool, menu_of, pool_column
from localopt.inputs.tables.reader import read_estimates
from localopt.inputs.tables.sources import Source, listed, paths_of
from localopt.inputs.tables.table import USUAL_LEVEL, Options


def read_menu(
    source: Source | Sequence[Source],
    *,
    columns: Mapping[str, str] | None = None,
    missing: str | None = None,
    correlation: float | Mapping[str, float] | None = None,
    level: float = USUAL_LEVEL,
    normalize: bool = False,
    estimates: Source | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    variance_floor: float = USUAL_FLOOR,
    pool: Pool = None,
    errors: str | None = None,
) -> Menu:
    """Read a table of policies, or of bootstrap draws, from CSV, TSV, xlsx, Stata or Parquet.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
        Or a folder or list of files of draws, with one program each.
    columns : dict, optional
        The column that plays each role, such as ``{"cost": "Fiscal impact"}``.
    missing : {"exact", "drop", "typical"}, optional
        What a blank standard error or interval means. By default it is an error. With "typical" it
        is like the table's others, and a blank estimate is left to the prior.
    correlation : float or dict by type, optional
        Between the errors in WTP and cost, where the table gives none.
    level : float
        Of the table's intervals.
    normalize : bool
        Divide dollar totals by the ``program_cost`` column.
    estimates : path or open file, optional
        Point estimates, where ``source`` holds bootstrap draws.
    sheet : str or int, optional
        A workbook's sheet, by name or position from 0. Needed if several hold a table.
    encoding, decimal : str, optional
        Needed only where the file leaves them in doubt.
    variance_floor : float
        Eigenvalues of the covariances are raised to this. The default is for values per dollar,
        and follows a table in other units. One that you give is absolute.
    pool : str or dict, optional
        Combine the studies that share this column's value, which may be the policy's name.
        A dict gives the arguments of ``Menu.pool``.
    errors : {"absolute", "relative"}, optional
        Relative errors are a share of WTP, and are modelled in logs. By default they are detected.

    Examples
    --------
    >>> import io
    >>> import localopt as lo
    >>> file = io.StringIO("policy,wtp,cost,wtp_se,cost_se,corr\\nSchools,1.5,0.4,0.3,0.2,0")
    >>> lo.read_menu(file).estimates.tolist()
    [[1.5, 0.4]]
    """
    layout = sheet, encoding, decimal
    options = Options(
        columns, missing, correlation, level, normalize, *layout, pool_column(pool), errors
    )
    source = listed(source)
    menu = menu_of(Menu, read_estimates(source, options, estimates), variance_floor, pool)
    menu.provenance = replace(menu.provenance, inputs=paths_of(source, estimates))
    return menu
