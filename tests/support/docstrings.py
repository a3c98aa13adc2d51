"""Lists the public interface, and runs the examples in its docstrings."""

import doctest
import inspect

import numpy as np

import wgplug as wg

NEED_A_DEVICE = ("live", "Live", "LiveStats")

EXPORTED = {name: getattr(wg, name) for name in wg.__all__}


def _members():
    """Yield each public method and property once, under the first class that has it.

    The list methods that Chain and Mix inherit from the standard library are left out. So is the
    `run` of each augmentation, which users do not call.
    """
    seen = set()
    for name, kind in EXPORTED.items():
        for attribute in dir(kind) if inspect.isclass(kind) else ():
            member = inspect.getattr_static(kind, attribute)
            member = member.__func__ if isinstance(member, classmethod) else member
            function = member.fget if isinstance(member, property) else inspect.unwrap(member)
            ours = inspect.isfunction(function) and function.__module__.startswith("wgplug")
            ours = ours and (attribute != "run" or kind is wg.Effect)
            if ours and not attribute.startswith("_") and function not in seen:
                seen.add(function)
                yield f"{name}.{attribute}", member


MEMBERS = dict(_members())
METHODS = {name: member for name, member in MEMBERS.items() if not isinstance(member, property)}
WITH_EXAMPLES = {"wgplug": wg, **EXPORTED, **METHODS}


def names_with_examples(on_a_device):
    """Return the names whose examples need an audio device, or else all the others."""
    return [name for name in WITH_EXAMPLES if (name.split(".")[0] in NEED_A_DEVICE) == on_a_device]


def run_example(name):
    """Run a docstring's example in the current folder. Fail if it is wrong or missing."""
    text = WITH_EXAMPLES[name].__doc__ or ""
    test = doctest.DocTestParser().get_doctest(text, {"np": np, "wg": wg}, name, None, 0)
    assert test.examples, f"{name} has no example"
    report = []
    result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not result.failed, "".join(report)
