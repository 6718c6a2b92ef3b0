import pytest

from seri_gen.chem.quartet_class import ALL_CLASSES, CANONICAL_CLASSES, QuartetClass, cartesian_powers
from seri_gen.errors import InputError


@pytest.mark.parametrize("text", ["[fd|ps]", "fd|ps", "(fd|ps)", "fdps", "FDPS", "3210", " [ fd | ps ] "])
def test_spellings(text):
    assert QuartetClass.parse(text) == QuartetClass(3, 2, 1, 0)


@pytest.mark.parametrize("text", ["", "fdp", "fdpss", "gsss", "4000", "3d1s", "[fd|ps)", "f|dps", "３２１０"])
def test_bad_spellings_are_quoted(text):
    with pytest.raises(InputError, match="quartet class") as error:
        QuartetClass.parse(text)
    assert repr(text) in str(error.value)


@pytest.mark.parametrize("momentum", [-1, 4])
def test_momenta_outside_s_to_f(momentum):
    with pytest.raises(InputError, match=f"angular momentum {momentum}"):
        QuartetClass(0, 0, momentum, 0)


def test_every_class_is_read_back_from_its_names():
    assert len(set(ALL_CLASSES)) == 256
    for cls in ALL_CLASSES:
        assert QuartetClass.parse(str(cls)) == QuartetClass.parse(cls.name) == cls


def test_55_canonical_classes_cover_every_ordering():
    assert len(CANONICAL_CLASSES) == 55
    assert {cls.canonical for cls in ALL_CLASSES} == set(CANONICAL_CLASSES)
    for cls in ALL_CLASSES:
        assert set(cls.canonical_order[:2]) in ({0, 1}, {2, 3})


def test_sizes():
    cls = QuartetClass.parse("fdps")
    assert (cls.shape, cls.bra_size, cls.ket_size) == ((10, 6, 3, 1), 60, 3)
    assert (cls.eris_per_quartet, cls.n_rys) == (180, 4)


def test_cartesian_order():
    names = ["x" * x + "y" * y + "z" * z for x, y, z in cartesian_powers(2)]
    assert names == ["xx", "xy", "xz", "yy", "yz", "zz"]
