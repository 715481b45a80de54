"""What holds for every formula, and for every text."""

from dataclasses import replace

from hypothesis import example, given
from hypothesis import strategies as st

from pyjointr.errors import DataError, FormulaError
from pyjointr.formula import Call, Constant, Name, deparse, parse_formula, quote_name
from pyjointr.formula.functions import BINARY, EXPANSIONS, FUNCTIONS, SMOOTHS
from pyjointr.formula.parser import parse
from pyjointr.formula.tree import is_logical

COLUMNS = ["Y", "n", "a", "b", "T", "flow rate", "if", "é", "`\\"]
characters = st.characters(exclude_categories=["Cs"])


def words(text):
    return st.sampled_from(text.split())


def filled(template, *parts):
    return st.tuples(*parts).map(lambda texts: template.format(*texts))


def listed(parts, most=3):
    return st.lists(parts, min_size=1, max_size=most).map(", ".join)


inputs = st.sampled_from([quote_name(name) for name in COLUMNS[2:]])
numbers = words("0 1 2 3 5 .5 1e3 2L 1e-320 1e308 1e999 pi F TRUE") | st.floats(0, 1e20).map(repr)
operators = st.sampled_from([*BINARY, "**"])
values = st.recursive(
    inputs | filled("{} {} {}", inputs, operators, numbers) | filled("({} == 'it\\'s')", inputs),
    lambda inner: st.one_of(
        filled("({}) {} {}", inner, words("+ - * / ^ %% %/% & |"), inner),
        filled("{}({})", words("- + ! log abs I"), inner),
        filled("{}(x = {})", words("I abs as.numeric"), inner),
        filled("log(base = {}, {})", numbers, inner),
        filled("ifelse({}, no = {}, {})", inner, numbers, inner),
        filled("({} %in% c({}))", inputs, listed(numbers)),
    ),
    max_leaves=4,
)
variables = inputs | filled("I({})", values) | filled("factor({})", inputs)
variables |= filled("{}({}, 3)", st.sampled_from(EXPANSIONS[:-1]), values)
variables |= filled("cut({}, right = FALSE, c(-Inf, 0, 1))", inputs)
products = st.recursive(
    variables,
    lambda inner: st.one_of(
        filled("{} {} {}", inner, words("+ * : / %in%"), inner),
        filled("({} + {})^2", inner, inner),
    ),
    max_leaves=4,
)
smooths = filled(
    "{}({}{})",
    st.sampled_from(SMOOTHS),
    st.lists(inputs, min_size=1, max_size=2, unique=True).map(", ".join),
    st.sampled_from(["", ", k = 2 + 2", ", bs = 'ts'", ", by = n", ", by = NA", ", m = NULL"]),
)
terms = products | smooths | words(". 1 0") | filled("offset({})", values)
sums = st.lists(filled("{} {}", words("+ + -"), terms), max_size=3).map(" ".join)
formulas = filled(
    "{} ~ {}",
    st.sampled_from(["Y", "log(Y + 1)", "Y/n", "cbind(Y, n - Y)", "-Y"]),
    filled("{} {}", terms, sums)
    | filled("gp({}, kernel = 'powexp')", listed(inputs | st.just("."))),
)

# Calls of the right names with any arguments reach the checks behind the grammar.
keys = words("k bs m by xt id sp pc fx d np mc ord df knots degree raw breaks x base test seed")
atoms = inputs | numbers | words("NA NULL Inf -1 . Y absent 'cr' 'gp' 're' 'fs' '' c() list()")
callees = st.sampled_from([*SMOOTHS, *EXPANSIONS, "cut", "factor", "offset", "gp", "cbind"])
anything = st.recursive(
    atoms,
    lambda inner: st.one_of(
        filled("{} {} {}", inner, operators | words(": %in%"), inner),
        filled("{}({})", words("- ! c c list I ifelse"), listed(inner)),
        filled(
            "{}({})",
            callees | st.sampled_from(list(FUNCTIONS)),
            listed(inner | filled("{} = {}", keys, inner)),
        ),
    ),
    max_leaves=5,
)
options = atoms | filled("{}({})", words("c list I"), listed(atoms, 2)) | anything
calls = filled("Y ~ {}(a, {})", callees, listed(options | filled("{} = {}", keys, options), 2))


@st.composite
def mistyped(draw):
    text = draw(formulas)
    start = draw(st.integers(0, len(text)))
    typed = draw(st.text("()`'\"\\~,=.:+-^%!<1eL \n", max_size=2) | st.text(characters, max_size=2))
    return text[:start] + typed + text[start + draw(st.integers(0, 3)) :]


def printed(formula):
    left = Call("cbind", formula.response) if len(formula.response) == 2 else formula.response[0]
    right = formula.right
    if formula.kernel:
        right = Call("gp", formula.parts, (("kernel", Constant(formula.kernel)),))
    return f"{deparse(left)} ~ {deparse(right)}"


def check(text):
    """The text is refused with a reason, or it gives a formula that can be printed and read."""
    try:
        formula = parse_formula(text, COLUMNS, response=True)
    except FormulaError as error:
        assert "mean formula" in str(error)
        return
    except DataError as error:
        assert "has no column" in str(error)
        return
    again = parse_formula(printed(formula), COLUMNS, response=True)
    assert printed(again) == printed(formula)
    # A process is printed from its parts, so gp(a, a) comes back as gp(a).
    right = again.right if formula.kernel else formula.right
    assert again == replace(formula, text=again.text, right=right)
    assert {*formula.numeric_variables, *formula.factor_variables} <= set(formula.variables)
    assert set(formula.variables) <= set(COLUMNS)


@given(formulas)
@example("Y ~ -a^-2 + . - 1")
def test_a_printed_formula_is_read_as_the_same_formula(text):
    left, right = parse(text)
    assert parse(f"{deparse(left)} ~ {deparse(right)}") == (left, right)
    check(text)


@given(calls | filled("Y ~ {}", anything) | filled("{} ~ n", anything))
@example("Y ~ cut(a, NULL)")
@example("Y ~ s(I(x = a))")
@example("Y ~ poly(a, raw = I(x = TRUE))")
def test_any_call_gives_a_formula_or_a_reason(text):
    check(text)


@given(mistyped() | st.text(characters) | filled("Y ~ {}", st.text(characters)))
def test_any_text_gives_a_formula_or_a_reason(text):
    check(text)


@given(st.text(characters, min_size=1) | st.text("._1aeLNA:²é`\\ \n", min_size=1, max_size=4))
def test_any_column_can_be_named(name):
    for text in quote_name(name), ".":
        formula = parse_formula(text, [name], response=False)
        assert formula.terms == ((Name(name),),)


@given(
    st.tuples(words("a a>0"), words("a TRUE a>1"), words("2 FALSE")),
    st.lists(st.sampled_from(["test", "yes", "no"]), unique=True),
)
@example(("a>0", "a", "2"), ["yes", "no"])
def test_naming_arguments_does_not_make_a_number_a_condition(arguments, named):
    left = dict(zip(["test", "yes", "no"], arguments, strict=True))
    texts = [f"{key} = {left.pop(key)}" for key in named] + list(left.values())
    _, call = parse(f"ifelse({', '.join(texts)})")
    assert is_logical(call) == (arguments[1] != "a" and arguments[2] != "2")
