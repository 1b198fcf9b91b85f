"""The start of the `subset-ssd` process. It imports nothing slow until Ctrl-C is taken care of."""

import gc
import signal
import sys


def main() -> None:
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    try:
        from subset_ssd.cli.main import main as command_line

        command_line()
    except BaseException:  # A library that is interrupted as it loads may raise any error.
        if not interrupted:
            raise
        print("interrupted", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
    finally:
        gc.freeze()  # Python would search every library for garbage on its way out.


if __name__ == "__main__":
    main()
