"""Every public function and class explains its parameters and its result."""

import inspect
import re

import pytest

import ehystream
from ehystream import comedian, simulate

NAMES = {name: getattr(ehystream, name) for name in ehystream.__all__}
NAMES |= {"stream": simulate.stream, "comedian": comedian.comedian}
METHODS = {
    f"{name}.{member}": getattr(owner, member)
    for name, owner in NAMES.items()
    if inspect.isclass(owner)
    for member in vars(owner)
    if not member.startswith("_") and inspect.isroutine(getattr(owner, member))
}
PUBLIC = {
    name: thing
    for name, thing in (NAMES | METHODS).items()
    if not (inspect.isclass(thing) and issubclass(thing, Exception))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_result_are_documented(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    explained = set(re.findall(r"^(\w+)\n    \S", text, re.MULTILINE))
    assert set(signature.parameters) - {"self"} <= explained
    if signature.return_annotation is not None:
        assert re.search(r"^(Returns|Yields)\n-", text, re.MULTILINE)
