"""An invented id or URL is refused at the door. Two cases in three get real ones, so that the rest of them is read."""

import itertools
import json
import os

import schemathesis

KNOWN = json.loads(os.environ["KNOWN_VALUES"])
calls = itertools.count()


@schemathesis.hook
def before_call(_context, case, _kwargs):
    if "slug" in (case.path_parameters or {}):
        case.path_parameters["slug"] = KNOWN["path"]["slug"]
    if next(calls) % 3 == 0:
        return
    # The later cases still need what a DELETE would take away.
    if case.method.upper() != "DELETE":
        replace(case.path_parameters, KNOWN["path"])
    replace(case.body, KNOWN["body"])


def replace(invented, real: dict) -> None:
    if isinstance(invented, dict):
        invented.update({name: value for name, value in real.items() if name in invented})
