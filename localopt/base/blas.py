"""With one BLAS thread, workers do not fight, and sums are taken in one order on any machine."""

from threadpoolctl import threadpool_limits

from constraints.bridge import SharedSetting

ONE_BLAS_THREAD = SharedSetting(lambda: threadpool_limits(1))
