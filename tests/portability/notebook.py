"""Runs a tutorial cell by cell in a Jupyter kernel, and then interrupts a solve as the stop button does."""

import time
from pathlib import Path

from jupyter_client.manager import start_new_kernel

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorials" / "3_cp_view.py"
LONG_SOLVE = """
from didpcp.models import single_machine
hard = single_machine.generate(120, tau=0.4, rho=0.05, phi=1.5)
stopped = single_machine.solve(hard, "paper", on_solution=lambda result: print("found", flush=True))
"""


def run(client, code, on_text=lambda text: None):
    """Returns the cell's text and the kinds of its displays."""
    texts, kinds = [], set()

    def note(message):
        kinds.update(message["content"].get("data", ()))
        if message["msg_type"] == "stream":
            texts.append(message["content"]["text"])
            on_text(texts[-1])

    reply = client.execute_interactive(code, output_hook=note, timeout=300)["content"]
    assert reply["status"] == "ok", "\n".join(reply.get("traceback", [code]))
    return "".join(texts), kinds


def main():
    kernel, client = start_new_kernel()
    interrupts = []

    def interrupt(text):
        if "found" in text and not interrupts:
            time.sleep(1)
            interrupts.append(time.perf_counter())
            kernel.interrupt_kernel()

    try:
        cells = [run(client, cell) for cell in TUTORIAL.read_text("utf-8").split("# %%")]
        assert any("image/png" in kinds for _, kinds in cells), "the tutorial drew no picture"
        run(client, LONG_SOLVE, interrupt)
        waited = time.perf_counter() - interrupts[0]
        check = "print(stopped.stop_reason, single_machine.verify(hard, stopped.solution) == stopped.objective)"
        assert run(client, check)[0] == "interrupted True\n"
        assert "text/html" in run(client, "m.solve()")[1], "a result is not shown as a table"
        print(f"{len(cells)} cells ran. An interrupted solve returned its best solution after {waited:.2f} s.")
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


if __name__ == "__main__":
    main()
