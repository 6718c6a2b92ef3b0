from tests.host.molecule.conftest import one_thread  # noqa: F401 (a fixture)
from tests.host.runtime.stand_in import xrt  # noqa: F401 (a fixture)
