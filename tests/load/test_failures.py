"""Whatever ends the model's process raises, and the model goes on from where it was."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

import millesime
from millesime import FortranError

FAULTY = """
    SUBROUTINE COUNT(M)
    COMMON /C/ K
    N=N+1
    K=K+10
    M=N+K
    END
    SUBROUTINE FAIL(I)
    COMMON /C/ K
    K=-1
    CALL COUNT(M)
    CALL FAULT(I)
    END
    SUBROUTINE FAULT(I)
    COMMON /D/ A(2)
    IF (I.EQ.1) STOP
    IF (I.EQ.2) STOP 7
    IF (I.EQ.3) STOP 'TROP DE JOURS'
    IF (I.EQ.4) CALL EXIT
    IF (I.EQ.5) CALL EXIT(3)
    IF (I.EQ.6) OPEN(9,FILE='NONE',STATUS='OLD')
    IF (I.EQ.7) READ(9,*) X
    IF (I.EQ.8) A(I*100000000)=1
    IF (I.EQ.9) J=I/(I-9)
    IF (I.EQ.10) WRITE(6,*) G(1.)
    IF (I.EQ.11) CALL DEEP(I)
    IF (I.EQ.12) CALL KILL(GETPID(),9)
    IF (I.EQ.13) CALL INTEG(0D0,1,0D0,1D0,1D0,J,0D0)
    1 IF (I.EQ.14) GO TO 1
    END
    FUNCTION G(X)
    STOP 8
    END
    RECURSIVE SUBROUTINE DEEP(I)
    CALL DEEP(I)
    END
    SUBROUTINE SAY
    WRITE(6,'(A)') 'OK'
    END
"""


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (1, "FAIL: STOP, in FAULT at m.f:16"),
        (2, "STOP 7, in FAULT"),
        (3, "STOP 'TROP DE JOURS'"),
        (4, "CALL EXIT, in FAULT"),
        (5, r"CALL EXIT\(3\)"),
        (6, "Cannot open file 'NONE'.*in FAULT at m.f:21"),
        (7, "End of file .*unit = 9"),
        (8, "SIGSEGV.*in FAULT at m.f:23"),
        (9, "SIGFPE"),
        (10, "STOP 8, in G"),
        (11, "SIGSEGV.*in DEEP"),
        (12, "SIGKILL"),
        (13, "INTEG: N is 1, but must be at least 8"),
    ],
)
def test_a_failed_call_raises_and_leaves_no_trace(load, capsys, fault, message):
    model = load(FAULTY)
    assert [model.count(0).m for _ in range(3)] == [11, 22, 33]
    with pytest.raises(FortranError, match=message) as caught:
        model.fail(fault)
    assert pickle.loads(pickle.dumps(caught.value)).routine == "FAIL"
    assert model.count(0).m == 44
    capsys.readouterr()
    model.say()
    assert capsys.readouterr() == ("OK\n", "")


def test_every_evaluation_before_a_stop_still_counts(runoff):
    os.remove("BASSIN.DAT")
    runoff.common[""]["rmin"] = 10
    value = runoff.calcfx([200, 0, 50, 1.5])
    for calls in range(1, 200):
        if calls % 37 == 0:
            with pytest.raises(FortranError, match=r"CALCFX: STOP, in MODELE at MODEL\.FOR:39"):
                runoff.calcfx([200, 0, 5, 1.5])
        assert runoff.common[""]["nappel"] == calls
        assert runoff.calcfx([200, 0, 50, 1.5]) == value


def test_units_keep_their_places(load):
    source = """
        SUBROUTINE SETUP
        COMMON NEW
        OPEN(10,FILE='IN',STATUS='OLD')
        OPEN(11,FILE='OUT')
        OPEN(12,STATUS='SCRATCH',FORM='UNFORMATTED')
        OPEN(1300,STATUS='SCRATCH',ACCESS='DIRECT',RECL=4)
        OPEN(NEWUNIT=K,STATUS='SCRATCH')
        OPEN(NEWUNIT=NEW,FILE='IN2',BLANK='ZERO')
        CLOSE(K)
        DO 1 I=1,9
        WRITE(12) 100*I
        1 WRITE(1300,REC=I) 1000*I
        REWIND 12
        END
        FUNCTION NEXT(IFAIL)
        COMMON NEW
        READ(10,*) I
        READ(5,*) J
        READ(12) K
        READ(1300,REC=I) L
        READ(NEW,'(I5)') M
        IF (IFAIL.EQ.1) STOP
        NEXT=I+J+K+L+M
        WRITE(11,'(I5)') NEXT
        IF (I.EQ.3) CLOSE(12,STATUS='DELETE')
        END
    """
    Path("IN").write_text("1\n2\n3\n")
    Path("IN2").write_text("1    \n2    \n3    \n")
    Path("cards").write_text("10\n20\n30\n")
    model = load(source, stdin="cards")
    model.setup()
    for expected in 11111, 22222, 33333:
        with pytest.raises(FortranError):
            model.next(1)
        assert model.next(0) == expected
    assert Path("OUT").read_text() == "11111\n22222\n33333\n"


def test_allocated_memory_and_random_numbers_survive(load):
    source = """
        module store
           real, allocatable :: series(:)
        contains
           subroutine fill(n)
              series = [(i, i=1, n)]
              call srand(n)
           end subroutine
           real function draw(fail)
              logical :: fail
              draw = sum(series) + rand()
              if (fail) stop
           end function
        end module
    """
    steady, shaken = load(source, "m.f90"), load(source, "m.f90")
    for model in steady, shaken:
        model.fill(4)
    for _ in range(3):
        with pytest.raises(FortranError):
            shaken.draw(True)
        assert 10 < shaken.draw(False) == steady.draw(False) < 11


def test_a_hook_may_give_nan_for_a_stop(runoff):
    with millesime.load("MODEL.FOR", on_stop="nan") as model:
        model.lect()
        model.common[""]["rmin"] = 60
        assert np.isnan(model.calcfx([200, 0, 50, 1.5]))
        assert model.calcfx([200, 0, 70, 1.5]) == runoff.calcfx([200, 0, 70, 1.5])
        with pytest.raises(ValueError, match="x is too short"):
            model.calcfx([200, 0, 70])
        with pytest.raises(FortranError):
            model.calcfx(4, [200, 0, 50, 1.5], 0)


def test_ctrl_c_stops_an_endless_loop(load):
    model = load(FAULTY)
    model.count(0)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        model.fail(14)
    assert model.count(0).m == 22


def test_ctrl_c_stops_endless_loops_on_threads(load, servers):
    model = load("FUNCTION F(X)\n1 GO TO 1\nEND")
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        millesime.multistart(model.f, [(0, 1)], workers=2)
    assert not psutil.wait_procs(servers(), timeout=10)[1]


def test_a_ctrl_c_at_the_prompt_spares_the_model(runoff, servers):
    (process,) = servers()
    process.send_signal(signal.SIGINT)
    assert runoff.common["donnee"]["nj"] == 1826


def test_closing_ends_a_call_in_another_thread(load):
    model = load(FAULTY)
    threading.Timer(0.3, model.close).start()
    for _ in range(2):
        with pytest.raises(ValueError, match="the model is closed"):
            model.fail(14)


def test_a_model_that_is_dropped_ends_its_process(write, servers):
    say = millesime.load(write(FAULTY)).say
    say()
    assert len(servers()) == 1
    del say
    assert not servers()


def test_nothing_outlives_a_python_that_is_killed(write, servers):
    write("FUNCTION F(X)\nWRITE(9,*) X\nPRINT *,X\n1 GO TO 1\nEND")
    code = "import millesime as m; m.multistart(m.load('m.f').f, [(0, 1)])"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as python:
        python.stdout.readline()
        (process,) = servers()
        python.kill()
    psutil.wait_procs([process], timeout=5)
    assert not servers()
