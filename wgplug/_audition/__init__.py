"""Defines `audition`, which serves a page on which a chain is set by ear."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from .._common.locks import IMPORTING
from .._common.names import brief
from .._common.numbers import whole_number
from .._common.public import PublicClass
from .._core.containers import Chain, Member
from .._core.processor import Processor
from .session import Session
from .sources import given_sources

FRAME = '<iframe src="{}" title="wgplug" allow="autoplay; clipboard-write" {}></iframe>'
FRAME_SIZE = 'width="100%" height="720" style="border:0"'


class Audition(metaclass=PublicClass):
    """A running audition page, as `audition` returns it. A `with` block closes it at its end.

    Example:
        >>> with wg.audition(wg.Chorus(), browser=False, wait=False) as page:  # doctest: +ELLIPSIS
        ...     print(len(page.chain))
        Audition at http://127.0.0.1:...
        1
    """

    def __init__(self, session: Session, port: int) -> None:
        try:
            with IMPORTING:
                from .server import Server
        except ImportError as error:
            raise ValueError(
                f"the audition page needs {error.name}: install wgplug with its [audition] extra"
            ) from None
        self._session, self._server = session, Server(session, port)

    @property
    def url(self) -> str:
        """The page's address, which holds its secret token."""
        return self._server.url

    @property
    def chain(self) -> Chain:
        """The Chain that the page edits. It is the one that was given, or else holds that."""
        return self._session.chain

    def wait(self) -> None:
        """Wait until Ctrl-C is pressed or another thread closes the page, and then close it.

        Example:
            >>> page = wg.audition(browser=False, wait=False)  # doctest: +ELLIPSIS
            Audition at http://127.0.0.1:...
            >>> page.close()
            >>> page.wait()
        """
        with suppress(KeyboardInterrupt):
            self._server.wait()
        self.close()

    def close(self) -> None:
        """Stop the sound and the server. The chain keeps its edits.

        Example:
            >>> wg.audition(browser=False, wait=False).close()  # doctest: +ELLIPSIS
            Audition at http://127.0.0.1:...
        """
        self._server.close()

    def _announce(self, browser: bool) -> None:
        print(f"Audition at {self.url}", flush=True)
        if browser:
            with IMPORTING:
                import webbrowser

            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[self.url], daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Audition at {self.url}>"


def _shell() -> Any:
    """Return the IPython shell that is running, or None."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def audition(
    chain: Processor | Member | None = None,
    audio: Any = None,
    sample_rate: float | None = None,
    *,
    port: int = 0,
    browser: bool = True,
    wait: bool | None = None,
) -> Audition:
    """Open a page that loops some audio through a chain, with a control for each parameter.

    The page's edits act on the chain itself. In a notebook the page appears under the cell.
    Elsewhere its address is printed. It needs the `audition` extra.

    Args:
        chain: A Chain, or anything that one can hold. By default, an empty Chain.
        audio: An array, an audio or MIDI file's path, or a list of paths. For an instrument, any
            MIDI that it plays. By default, a demo.
        sample_rate: An array's sample rate, in Hz. MIDI is played at this rate, or else at 48 kHz.
        port: The port on 127.0.0.1 to listen on. With 0, a free one is chosen.
        browser: False shows nothing but the address.
        wait: True returns only after Ctrl-C. By default a script waits, while a notebook or an
            interactive prompt goes on.

    Returns:
        An Audition, which has the page's `url` and its `chain`, and can `close` it.

    Example:
        >>> board = wg.Chain([wg.SoftClip(), wg.Chorus()])
        >>> page = wg.audition(board, np.zeros(9000), 48000, browser=False, wait=False)
        ... # doctest: +ELLIPSIS
        Audition at http://127.0.0.1:...
        >>> page.chain is board
        True
        >>> page.close()
    """
    if (number := whole_number(port, 0, 65535)) is None:
        raise ValueError(f"port must be a whole number from 0 to 65535, not {brief(port)}")
    if not isinstance(chain, Chain):
        chain = Chain([] if chain is None else [chain])
    if isinstance(audio, str | os.PathLike):
        audio = [Path(audio)]
    page = Audition(Session(chain, given_sources(audio, sample_rate)), number)
    shell = _shell()
    if browser and hasattr(shell, "kernel"):
        frame = {"text/html": FRAME.format(page.url, FRAME_SIZE), "text/plain": repr(page)}
        sys.modules["IPython.display"].display(frame, raw=True)
    else:
        page._announce(browser)
    is_interactive = shell is not None or hasattr(sys, "ps1") or sys.flags.interactive
    if wait or (wait is None and not is_interactive):
        page.wait()
    return page
