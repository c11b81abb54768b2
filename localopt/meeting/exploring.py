"""Start the page from Python."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import constraints as c
from constraints.bridge import compile_set
from localopt.inputs.preferences import Eta, Preferences
from localopt.meeting.address import Address
from localopt.meeting.draft import Draft, Entry, entries_of
from localopt.meeting.evidence import Evidence
from localopt.meeting.server import Serving
from localopt.planning.decision import Decision, require_posterior
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import Posterior, policies_for_sets


def explore(
    posterior: Posterior | None = None,
    V: Any = None,
    mu: float | None = None,
    eta: Eta = 1.0,
    *,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
    port: int = 0,
    browser: bool = True,
) -> Decision | None:
    """Serve a page on this machine for trying limits in a meeting, until Ctrl-C.

    It returns the plan that was last shown. With no arguments it shows the synthetic example.

    Parameters
    ----------
    V : set, optional
        The limits to start from. Without it the page suggests two.
    mu : float, optional
        By default 1, or 0 where WTP counts outcomes.
    currency, unit, outcome
        As for a briefing.
    port : int
        By default, any that is free.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> decision = lo.explore(posterior, Box(-1, 1), currency="$", unit=1e9)  # doctest: +SKIP
    """
    terms, entries = Terms(currency, unit, outcome=outcome), None if V is None else entries_of(V)
    terms.money  # noqa: B018  # a mistake in the call is best found at the call
    if posterior is None:
        draft = example_draft(entries, mu, eta, terms)
    else:
        preferences = Preferences.of(mu or 0.0, eta, require_posterior(posterior).attributes)
        compile_set([] if V is None else V, policies_for_sets(posterior, preferences))
        draft = Draft(
            Evidence("the estimates from Python", given=posterior), entries, mu, eta, terms=terms
        )
    (address := Address(port)).announce(browser)
    return serve(draft, address)


def example_draft(
    entries: tuple[Entry, ...] | None, mu: float | None, eta: Eta, terms: Terms
) -> Draft:
    """The README's first problem, unless other limits are given."""
    limits = (
        c.Total(at_most=5e9, name="New money")
        & c.Box(-0.1, 0.1, scale="budget")
        & c.Freeze({"category": "pensions"}, name="Pensions frozen")
        & c.Gross(cuts=1e10)
    )
    usual = tuple(replace(entry, is_suggested=True) for entry in entries_of(limits))
    return Draft(Evidence.example(), usual if entries is None else entries, mu, eta, terms=terms)


def serve(draft: Draft, address: Address) -> Decision | None:
    serving = Serving(draft, address)
    try:
        with suppress(KeyboardInterrupt):
            serving.wait()
    finally:
        serving.stop()
    return serving.session.shown.decision
