"""Every COMMON block is read and written by name, and no write is lost."""

import numpy as np
import pytest


def test_the_blocks_of_the_example(runoff):
    common = runoff.common
    assert {name: list(block) for name, block in common.items()} == {
        "": ["nappel", "aire", "rmin"],
        "donnee": ["nj", "nchauf", "p", "e", "qo", "qc"],
        "etat": ["par", "s", "r", "hu"],
        "titre": ["nom"],
    }
    assert (common["titre"]["nom"], common["DONNEE"]["NJ"]) == ("OUED TEST", 1826)
    flows = np.loadtxt("BASSIN.DAT", np.float32, skiprows=2)[:, 2]
    assert common["donnee"]["qo"][:1826].tolist() == flows.tolist()


def test_fortran_sees_a_write(runoff):
    x = [300, 1, 80, 2]
    assert runoff.calcfx(x) > 1
    runoff.common["donnee"]["qo"] = runoff.common["donnee"]["qc"]
    runoff.common[""]["aire"] = 0.1
    runoff.common["titre"]["nom"] = "OUED"
    assert runoff.calcfx(x) == 0
    assert dict(runoff.common[""]) == {"nappel": 2, "aire": 0.1, "rmin": 0}
    assert runoff.common["titre"]["nom"] == "OUED"


def test_a_matrix_is_indexed_as_in_fortran(runoff):
    runoff.common["etat"]["hu"] = 5
    runoff.common["etat"]["par"] = [1, 1, 1, 1]
    runoff.hydro()
    assert runoff.common["etat"]["hu"].T.tolist() == [[1] + 7 * [0], 8 * [0]]


@pytest.mark.parametrize(
    ("statement", "error"),
    [
        ("common['donnee']['qo'][0] = 1", ValueError),
        ("common['donnee']['qo'] *= 2", ValueError),
        ("common['donnee']['qo'].flags.writeable = True", ValueError),
        ("common['donnee']['qo'] = [1, 2]", ValueError),
        ("common['donnee']['nj'] = 1.5", ValueError),
        ("common['donnee']['q0'] = 1", KeyError),
        ("common['donnee'].nj = 1", AttributeError),
        ("common['donnee'] = {'nj': 1}", TypeError),
        ("common['donnees']['nj'] = 1", KeyError),
        ("common['titre']['nom'] = 22 * 'A'", ValueError),
        ("common['']['rmin'] = 1e300", ValueError),
        ("common.donnee = 1", AttributeError),
        ("model.common = {}", AttributeError),
        ("model.rmin = 1", AttributeError),
    ],
)
def test_a_write_that_would_be_lost_raises(runoff, statement, error):
    before = runoff.calcfx([300, 1, 80, 2])
    with pytest.raises(error):
        exec(statement, {"model": runoff, "common": runoff.common})
    assert runoff.calcfx([300, 1, 80, 2]) == before


def test_routines_that_name_a_block_differently(load):
    source = """
        SUBROUTINE ONE
        COMMON /B/ X,Y,Q(1)
        END
        SUBROUTINE TWO
        COMMON /B/ Y,K,Q(3)
        EQUIVALENCE (Q(2),W)
        W=4
        END
        BLOCK DATA
        CHARACTER*2 T
        DOUBLE PRECISION D
        COMMON /ONLY/ T(3),D
        DATA T,D/'A','BC','D',2.5D0/
        END
    """
    model = load(source)
    model.two()
    block = model.common["b"]
    block["x"] = 3
    assert (block["two.y"], block["one.y"], block["w"]) == (3, 0, 4)
    assert block["q"].tolist() == [0, 4, 0]
    with pytest.raises(KeyError, match=r"do not agree on y .*one\.y"):
        block["y"] = 1
    assert model.common["only"]["t"].tolist() == ["A", "BC", "D"]
    assert model.common["only"]["d"] == 2.5


def test_a_block_in_a_module(load):
    source = """
        module shared
           real(8) :: g
           common /k/ n, g
        end module
        function weight(x)
           use shared
           weight = n*g*x
        end function
    """
    model = load(source, "m.f90")
    model.common["k"]["n"], model.common["k"]["g"] = 2, 9.5
    assert model.weight(3) == 57
