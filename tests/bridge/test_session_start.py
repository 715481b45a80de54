"""Starting R beside a user's own state, signals and forks, each in a new interpreter."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

from pyjointr.bridge.session import call

PRELUDE = """
import os, signal, sys, threading, time
from pyjointr.bridge.session import call, versions
from pyjointr.errors import RUnavailableError

def r(code):
    return call("eval", {"expr": call("str2lang", {"s": "{" + code + "}"})})
"""


FIT = """
    x <- seq(0, 1, length.out = 60)
    d <- data.frame(x, y = sin(6 * x) + rnorm(60), g = gl(3, 20), o = ordered(gl(2, 1, 60)))
    d$y[1] <- NA
    fit <- gam(y ~ s(x) + g + o + poly(x, 2) + ns(x, 2) + I(x^2.5 * 100000), data = d)
    list(names(coef(fit)), format(fitted(fit)), format(quantile(sample(100, 5))), paste(1e5, 0.5),
         tryCatch(log(-1), warning = conditionMessage))
"""


def r(code):
    return call("eval", {"expr": call("str2lang", {"s": "{" + code + "}"})})


def fresh(script, cwd=None, **env):
    """Run `script` in a new interpreter. It must succeed without printing anything."""
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script)],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])} | env,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout + done.stderr == ""


def test_first_start_in_threads_in_a_project_folder_in_the_c_locale(tmp_path):
    (tmp_path / ".Rprofile").write_text('file.create("profile-ran"); from_profile <- 1\n')
    (tmp_path / ".Renviron").write_text("FROM_RENVIRON=1\n")
    subprocess.run(
        ["Rscript", "--vanilla", "-e", "from_data <- 1; save.image()"], cwd=tmp_path, check=True
    )
    fresh(
        r"""
        from concurrent.futures import ThreadPoolExecutor
        import pyjointr
        assert not any(name.startswith("rpy2") for name in sys.modules)
        with ThreadPoolExecutor(3) as pool:
            assert len({str(found) for found in pool.map(lambda _: versions(), range(3))}) == 1

        name = "d\xe9bit \u6d41\u91cf"
        assert call("identity", {"x": {name: name}}) == {name: [name]}
        assert r(f"all.vars(y ~ s(`{name}`))") == ["y", name]
        assert r(f"names(coef(lm(1:3 ~ `{name}`, list(`{name}` = 3:1))))")[1] == f"`{name}`"

        from rpy2.rinterface import evalr
        assert list(evalr("ls(globalenv(), all.names = TRUE)")) == []
        assert evalr("Sys.getlocale('LC_CTYPE')")[0] == "C"
        assert " ".join(evalr(".packages()")) == (
            "stats graphics grDevices utils datasets methods base"
        )
        assert not {"FROM_RENVIRON", "R_PROFILE_USER", "R_DEFAULT_PACKAGES"} & set(os.environ)
        """,
        cwd=tmp_path,
        LC_ALL="C",
        LANG="C",
    )
    assert not (tmp_path / "profile-ran").exists()


def test_signals_reach_the_caller_and_the_next_call_works():
    fresh("""
        def interrupted(action, expected, after=0.2, number=signal.SIGINT):
            threading.Timer(after, os.kill, (os.getpid(), number)).start()
            start = time.monotonic()
            try:
                action()
            except expected:
                assert time.monotonic() - start < after + 2
            else:
                raise AssertionError("not interrupted")
            assert r("1 + 1") == 2

        def time_is_up(*_):
            raise TimeoutError

        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupted(versions, KeyboardInterrupt, after=0.05)  # while R starts
        interrupted(lambda: r("repeat try(sum(runif(10)))"), KeyboardInterrupt)
        for i in range(40):  # at any point of a short call
            def calls():
                while True:
                    r("1")
            interrupted(calls, KeyboardInterrupt, after=0.02 + i / 5000)
        from rpy2.rinterface import evalr
        assert list(evalr("c(sink.number(), length(ls(globalenv(), all.names = TRUE)))")) == [0, 0]

        signal.signal(signal.SIGALRM, time_is_up)
        interrupted(lambda: r("repeat {}"), TimeoutError, number=signal.SIGALRM)

        # Exit must not wait for a daemon thread's endless call.
        def endless():
            try:
                r("repeat {}")
            except Exception:
                pass
        threading.Thread(target=endless, daemon=True).start()
        time.sleep(0.1)
    """)


def test_own_sigint_handler_stays_and_forks_are_refused():
    fresh("""
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)  # forking beside a thread

        def in_child(action):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                action()
                sys.exit(0)
            assert os.waitpid(child, 0)[1] == 0

        def refused():
            try:
                versions()
            except RUnavailableError as error:
                assert "spawn" in str(error)
            else:
                raise AssertionError("R ran in a fork")

        in_child(versions)  # R has not started, so the child may start its own

        seen = []
        handler = lambda *_: seen.append(1)
        signal.signal(signal.SIGINT, handler)
        versions()
        assert signal.getsignal(signal.SIGINT) is handler
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        busy = "end <- Sys.time() + 0.6; while (Sys.time() < end) {}; 'finished'"
        assert r(busy) == ["finished"] and seen == [1]

        in_child(refused)
        other = threading.Thread(target=r, args=(busy,))
        other.start()
        time.sleep(0.1)
        in_child(refused)
        other.join()
        assert r("dir.exists(tempdir())")
    """)


def test_a_session_that_the_user_started_is_neither_changed_nor_heeded():
    fresh(
        f"""
        import rpy2.rinterface as ri
        from rpy2.rinterface_lib import callbacks, conversion, openrlib
        ri.initr()
        ri.evalr('''
            options(contrasts = c("contr.sum", "contr.helmert"), na.action = "na.fail", warn = 2,
                    OutDec = ",", scipen = 100, digits = 3)
            gam <- s <- poly <- ns <- gl <- quantile <- rnorm <- sum <- get <- options <-
                contr.treatment <- function(...) stop("masked")
            d <- x <- "mine"
            suppressWarnings(RNGkind("Wichmann-Hill", "Box-Muller", "Rounding"))
            rm(.Random.seed)
        ''')
        names = ri.evalr("names(base::options())")

        def state():
            in_r = ri.evalr('''function(names) deparse(list(
                as.list(globalenv(), all.names = TRUE, sorted = TRUE), base::options()[names],
                RNGkind(), search(), Sys.getlocale(), getAllConnections(), sink.number()))''')
            return (list(in_r(names)), dict(vars(callbacks)), dict(conversion._PY_R_MAP),
                    openrlib.rlib.ptr_R_ProcessEvents, signal.getsignal(signal.SIGINT))

        for _ in ("without a seed", "with one"):
            before = state()
            assert r({FIT!r}) == {r(FIT)!r}
            assert state() == before
            ri.evalr("set.seed(7)")

        with ri.local_context():  # holds rpy2's lock
            assert r("1 + 1") == 2
        """,
        LANGUAGE="de",
    )


def test_abi_mode_is_quiet(tmp_path):
    (tmp_path / "_rinterface_cffi_api.py").write_text("raise ImportError('it was not built')\n")
    fresh(
        """
        assert r("list(a = 'b', c = as.raw(1), d = TRUE)") == {"a": ["b"], "c": bytes([1]), "d": 1}
        from rpy2.rinterface_lib import openrlib
        assert openrlib.cffi_mode.name == "ABI"
        """,
        cwd=tmp_path,
    )
