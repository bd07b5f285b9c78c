"""Letting a `%%hawkes_fit` cell await, so that its buttons work while it runs.

A kernel delivers clicks only while its event loop turns, and a magic cannot ask to be awaited. So
the cell's transformed source is rewritten into an `await` of the magic's asynchronous twin.
"""

import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

_CALL = "get_ipython().run_cell_magic('hawkes_fit', "
_AWAITED = "await get_ipython().magics_manager.registry['HawkesMagics'].fit_awaiting("


def _asked_by_kernel() -> bool:
    """Whether the source that is being transformed is a whole cell, straight from the kernel.

    The stack tells. IPython's `pre_execute` and `post_execute` cannot, for they do not come in
    pairs when a widget's callback fails or is interrupted.
    """
    callers = (frame.f_code.co_name for frame, _ in traceback.walk_stack(inspect.currentframe()))
    for inner, outer in pairwise(callers):
        if inner == "transform_cell" != outer:
            return outer == "do_execute"
    return False


class AwaitingCells:
    """An input transformer. It leaves alone the source that a running cell hands on, as `%%time`
    and `%%capture` do, since they cannot await.
    """

    def __init__(self, shell: Any) -> None:
        self._shell = shell
        shell.input_transformers_post.append(self)

    def remove(self) -> None:
        self._shell.input_transformers_post.remove(self)

    def _can_await(self) -> bool:
        version = getattr(sys.modules.get("ipykernel"), "version_info", (0,))
        runner = getattr(self._shell.loop_runner, "__name__", str(self._shell.loop_runner))
        in_kernel = hasattr(self._shell, "kernel") and version >= (7,)
        return in_kernel and self._shell.autoawait and "asyncio" in runner and _asked_by_kernel()

    def __call__(self, lines: list[str]) -> list[str]:
        if len(lines) == 1 and lines[0].startswith(_CALL) and self._can_await():
            return [_AWAITED + lines[0].removeprefix(_CALL)]
        return lines


@contextmanager
def acknowledging_widgets(kernel: Any) -> Iterator[None]:
    """Answer each widget message that is handled while the cell awaits.

    A widget holds back its next change until the kernel reports "idle" for its last one, which
    ipykernel leaves out during a cell. Any slider or tab would work once, and then never again.
    """
    dispatch = getattr(kernel, "dispatch_shell", None)
    if dispatch is None or "concurrent" not in inspect.signature(dispatch).parameters:
        yield
        return
    handle, cell = kernel.shell_handlers["comm_msg"], kernel.get_parent()

    def handle_and_answer(stream: Any, identities: Any, message: dict[str, Any]) -> None:
        try:
            handle(stream, identities, message)
        finally:
            if message["header"].get("subshell_id") == cell["header"].get("subshell_id"):
                for state, parent in (("idle", message), ("busy", cell)):
                    status = {"execution_state": state}
                    kernel.session.send(kernel.iopub_socket, "status", status, parent=parent)

    kernel.shell_handlers["comm_msg"] = handle_and_answer
    try:
        yield
    finally:
        kernel.shell_handlers["comm_msg"] = handle
