"""Every public name explains itself as SciPy's do, with an example that runs."""

import doctest
import inspect

import pytest

import lindley

PUBLIC = {name: getattr(lindley, name) for name in lindley.__all__}
for module in ("chains", "epochs"):
    names = PUBLIC.pop(module).__all__
    PUBLIC |= {f"{module}.{name}": getattr(getattr(lindley, module), name) for name in names}


@pytest.mark.parametrize("name", ["lindley", *PUBLIC])
def test_the_example_runs(name, folder):
    thing = PUBLIC.get(name, lindley)
    names = vars(inspect.getmodule(thing)) | {"lindley": lindley}
    example = doctest.DocTestParser().get_doctest(thing.__doc__ or "", names, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.mark.parametrize("name", [n for n, thing in PUBLIC.items() if inspect.isfunction(thing)])
def test_a_function_describes_each_parameter_and_what_it_returns(name):
    text = inspect.getdoc(PUBLIC[name])
    lines = text.partition("Parameters\n-")[2].partition("Returns\n-")[0].splitlines()
    described = {
        each for line in lines if line[:1].strip() for each in line.split(" :")[0].split(", ")
    }
    assert set(inspect.signature(PUBLIC[name]).parameters) <= described
    assert "Returns\n-" in text


def test_help_spells_out_the_options_of_a_run():
    assert {"seed", "customers"} <= set(inspect.signature(lindley.simulate).parameters)
    with pytest.raises(TypeError, match="did you mean 'seed'"):
        lindley.simulate("mm1", sead=1)
