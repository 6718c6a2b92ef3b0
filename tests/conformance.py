"""The examples of every architecture, and the digests of their Verilog.

After a change that is meant to alter the Verilog, `make digests` stores the new ones.
"""

import hashlib
import json
from pathlib import Path

from seri_gen import architectures, make_plan
from seri_gen.export.vectors import SEED
from seri_gen.export.verilog import design_verilog
from seri_gen.plan.architecture import all_architectures
from tests import toy

DIGESTS = Path(__file__).with_name("verilog_digests.json")

with architectures.registered(toy):
    #: The architecture and the arguments of `make_plan`, by a name such as "streaming-0".
    EXAMPLES = {
        f"{architecture.name}-{n}": (architecture, example)
        for architecture in all_architectures()
        for n, example in enumerate(architecture.examples)
    }


def verilog_digest(plan):
    return hashlib.sha256(design_verilog(plan.design, plan.slr_of).text.encode()).hexdigest()


def sample_digests():
    """Of the buffers that the exported testbenches are made from, though for more work than theirs."""
    digests = {}
    with architectures.registered(toy):
        for name, (_, example) in EXAMPLES.items():
            job = make_plan(**example).design.sample(300, SEED).job
            launch = job.launch()
            buffers = [*launch.inputs, *launch.contents, *job.buffers(job.model())]
            digests[name] = hashlib.sha256(b"".join(buffer.tobytes() for buffer in buffers)).hexdigest()
    return digests


if __name__ == "__main__":
    with architectures.registered(toy):
        digests = {name: verilog_digest(make_plan(**example)) for name, (_, example) in EXAMPLES.items()}
    DIGESTS.write_text(json.dumps(digests, indent=2) + "\n")
