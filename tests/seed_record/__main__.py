"""Write a record of what each seed gives.

python -m tests.seed_record pin           rewrites the small record that the tests check
python -m tests.seed_record exact FILE    writes the whole record, to diff with another checkout's
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.seed_record.cases import ALL, SMALL
from tests.seed_record.observe import PINNED, briefly, exactly, numpy_samplers, outcome


def write(path, record):
    """Give each call a line, so that a diff names the calls that changed."""
    lines = (f"{json.dumps(name)}: {json.dumps(said)}" for name, said in record.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def exact_outcome(name):
    return outcome(ALL[name], exactly)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["pin"]:
            record = {name: outcome(call, briefly) for name, call in SMALL.items()}
            write(PINNED, {"numpy's samplers": numpy_samplers()} | record)
        case ["exact", file]:
            with ProcessPoolExecutor() as pool:
                outcomes = pool.map(exact_outcome, ALL, chunksize=20)
                write(Path(file), dict(zip(ALL, outcomes, strict=True)))
        case _:
            sys.exit(__doc__)
