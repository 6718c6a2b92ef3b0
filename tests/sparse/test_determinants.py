"""The Slater-Condon rules, against PySCF's full CI Hamiltonian."""

import numpy as np
import pytest
from pyscf import ao2mo, fci

from seri_gen.sparse.determinants import Determinants


@pytest.mark.parametrize("electrons", [(3, 3), (4, 2), (1, 0)])
@pytest.mark.parametrize("most_excited", [None, 2])
def test_every_element_and_their_number(electrons, most_excited):
    rng, space = np.random.default_rng(0), Determinants(6, electrons, most_excited)
    core, eris = rng.normal(size=(6, 6)), ao2mo.restore(1, rng.normal(size=21 * 22 // 2), 6)
    core += core.T
    counts = [fci.cistring.num_strings(6, n) for n in electrons]
    operator = fci.direct_spin1.absorb_h1e(core, eris, 6, electrons, 0.5)
    units = np.eye(np.prod(counts))
    whole = np.array([fci.direct_spin1.contract_2e(operator, unit, 6, electrons).ravel() for unit in units])

    alpha, beta = (
        fci.cistring.strs2addr(6, n, own.copy()) for n, own in zip(electrons, space.strings().T, strict=True)
    )
    kept, found = alpha * counts[1] + beta, space.hamiltonian(core, eris)
    np.testing.assert_allclose(found.toarray(), whole[np.ix_(kept, kept)], rtol=0, atol=1e-12)
    assert (len(kept), found.nnz) == (space.count, space.most_nonzeros)


def test_the_sizes_of_waters_spaces():
    assert Determinants(7, (5, 5), None).count == 441
    assert Determinants(13, (5, 5), 2).count == 1 + 2 * 40 + 2 * 10 * 28 + 40 * 40
