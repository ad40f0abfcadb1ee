r"""The grammars of literals and of words, with their tokens.

Each rule corresponds to one method of a recursive-descent parser. Alternatives are tried in order.
Names in capitals are tokens.

Literals (`literals.py`) cover the data of JSON, Python, NumPy, Sage, GAP, Magma and PARI:

    items    = { item | "," | ";" | "|" }          Magma's "|" ends a list of parents
    item     = LABEL COMMUTATOR_LINE | [ LABEL ] primary [ "!" primary ]
    primary  = INTEGER_ROW                         [1, 2, 0, 1]
             | NEXT_LABEL | END                    the empty value of a heading
             | CYCLES                              (1,2)(3,4)
             | brackets
             | SAGE_WORD                           F([1, -2])
             | QUOTIENT items "]"                  F / [a^2, b^3]
             | RING [ primary ]                    ZZ, SL(2,ZZ)([1, 2, 0, 1])
             | constructor
             | STRING | NUMBER | NUMPY_INTEGER
             | unquoted_text                       a word, or an expression that stays text
    brackets      = OPENING_BRACKET items closing bracket
    constructor   = ( MATRIX | GROUP | SUBGROUP | RECORD | FREE_GROUP ) items closing bracket
    unquoted_text = { TEXT | balanced brackets }

After a label such as `relators`, `a = b` is an equation and not a label. COMMUTATOR_LINE, END and
SAGE_WORD occur only there.

Words (`words.py`):

    equation   = [ product { EQUALS product } ]
    product    = factor { [ TIMES ] factor }
    factor     = atoms [ EXPONENT | BRACKETED_EXPONENT | conjugator ]
    conjugator = CARET atoms                       only a single atom is valid
    atoms      = NAME | juxtaposed_names | commutator | IDENTITY
    commutator = "(" product { COMMA product } ")"
               | "[" product COMMA product { COMMA product } "]"
               | COMM product COMMA product { COMMA product } ")"

`juxtaposed_names` is a NAME such as uvUV, in which a capital is an inverse. It, EQUALS and
`conjugator` occur only in relations.
"""

from enum import StrEnum

from gapbridge.io.parsing.tokenizer import Lexicon

# The parsers recurse several calls deep for each bracket, and must stay within Python's limit.
MAX_NESTING_DEPTH = 50

CYCLES_PATTERN = r"\([0-9\s,]*+\)(?:\s*+\([0-9\s,]*+\))*+"
NESTED_ROWS_PATTERN = r"\[\s*\[\s*\[\s*[-+]?[0-9]++(?:[\s,]++[-+]?[0-9]++){3}"
"""The start of a list of matrices whose rows have their own brackets and at least four entries."""

_BASE_RING = r"(?:ZZ?|QQ|(?:Integers|IntegerRing|Rationals)(?:\(\s*\))?)"
_LINEAR_GROUP = rf"P?[SG]L(?:\(\s*[2-9]\s*,|[2-9]\()\s*{_BASE_RING}\s*\)|PSL2Z"
_MATRIX_RING = rf"Matrix(?:Space|Algebra|Ring)\(\s*{_BASE_RING}(?:\s*,\s*[2-9]){{1,2}}\s*\)"
_LABEL = r"""("[^"\n]*"|'[^'\n]*'|%?[A-Za-z_][\w.]*+|%\d+)[ \t]*(?::=|=|:)"""
_WORD_START = r"[(\[\s]*+(?:Comm\s*\(|(?![\w.]++\()[A-Za-z])"
_EQUATION = (
    r"(?:[A-Za-z]_?[0-9]*|\w+\.[0-9]+)[ \t]*==?[ \t]*"
    r"(?:1[ \t]*(?:[\n,;\]=]|\Z)|[(\[ \t]*+(?:Comm\(|Id\(|(?![\w.]++[ \t]*[(/<!])[A-Za-z]))"
)
# The name of a constructor in any case, with its opening bracket.
_CALL = r"(?:(?:np|numpy|sympy|sp)\.)?((?ai:{}))[ \t]*[(<]"


class LiteralToken(StrEnum):
    """The tokens of literals. Each pattern has one capturing group, for the token's value."""

    LABEL = _LABEL
    RELATOR_LABEL = f"(?!{_EQUATION}){_LABEL}"
    # On its own line under "relators:", [a,b] is a commutator and not a list of two relators.
    COMMUTATOR_LINE = r"(?<=:)[ \t]*\n\s*+(\[[A-Za-z][\w. ]*,[\w. ]+\])(?=[ \t]*(?m:$))"

    INTEGER_ROW = r"\[\s*(-?[0-9]{1,99}(?:\s*,\s*-?[0-9]{1,99})*+)\s*\]"
    # A single (1,2) may be a tuple, so it is parsed as brackets.
    CYCLES = rf"(?=\([0-9\s,]*+\)[ \t]*\(|\(\s*\))({CYCLES_PATTERN})"
    OPENING_BRACKET = rf"([\[{{]|(?!{_WORD_START})\()"
    SAGE_WORD = r"F\(\[((?:-?[0-9]{1,9}(?:, ?-?[0-9]{1,9})*+)?)\]\)"
    QUOTIENT = r"([A-Za-z]\w*+)\s*/\s*\["
    RING = rf"({_BASE_RING}|{_LINEAR_GROUP}|{_MATRIX_RING})(?![\w.^*])"
    MATRIX = _CALL.format("matrix|mat|array|immutablematrix|sl2z|sl3z|permlist|permutation")
    GROUP = _CALL.format("group(?:(?:with|by)generators)?|matrixgroup|modularsubgroup|sub")
    SUBGROUP = _CALL.format("subgroup")
    RECORD = _CALL.format("rec|dict|arithmeticsubgroup_permutation")
    FREE_GROUP = _CALL.format("freegroup")
    STRING = r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
    NUMBER = r"([-+.0-9][^\s,;\[\](){}>|]*+)"
    NUMPY_INTEGER = r"np\.int(?:8|16|32|64)\((-?[0-9]+)\)"
    TEXT = r"((?:\*\s*|\^\{[^}]*\}|<identity[^>]*>|[^\n,;\[\](){}<>|!])*+)"

    # These are lookaheads, which consume nothing.
    NEXT_LABEL = f"(?={LABEL})"
    NEXT_RELATOR_LABEL = f"(?={RELATOR_LABEL})"
    END = r"(\Z)"
    WORD_START = f"(?=({_WORD_START}))"
    WORD_OPERATOR = r"(?=[ \t]*([*^=]))"


class WordToken(StrEnum):
    """The tokens of words, in order of priority. Each pattern has one capturing group."""

    COMM = r"(Comm\s*\()"
    IDENTITY = r"(1(?![0-9])|<identity(?: \.\.\.)?>|(?:Id|Identity|One)\(\s*[A-Z]\w*\s*\))"
    NAME = r"([A-Za-z_][A-Za-z_0-9]*)"
    EXPONENT = r"(?:\^|\*\*)\s*([+-]?[0-9]+)"
    BRACKETED_EXPONENT = r"(?:\^|\*\*)\s*[({]\s*([+-]?[0-9]+)\s*[)}]"
    TIMES = r"(\*)"
    CARET = r"(\^)"
    EQUALS = "(==?)"
    COMMA = "(,)"
    OPENING_BRACKET = r"([(\[])"
    CLOSING_BRACKET = r"([)\]])"
    INVALID = r"(\S)"


_PRIMARY_TOKENS = (
    LiteralToken.CYCLES,
    LiteralToken.OPENING_BRACKET,
    LiteralToken.QUOTIENT,
    LiteralToken.RING,
    LiteralToken.MATRIX,
    LiteralToken.GROUP,
    LiteralToken.SUBGROUP,
    LiteralToken.RECORD,
    LiteralToken.FREE_GROUP,
    LiteralToken.STRING,
    LiteralToken.NUMBER,
    LiteralToken.NUMPY_INTEGER,
)
PRIMARY_LEXICON = Lexicon(LiteralToken.INTEGER_ROW, LiteralToken.NEXT_LABEL, *_PRIMARY_TOKENS)
RELATOR_PRIMARY_LEXICON = Lexicon(
    LiteralToken.INTEGER_ROW,
    LiteralToken.NEXT_RELATOR_LABEL,
    LiteralToken.END,
    LiteralToken.SAGE_WORD,
    *_PRIMARY_TOKENS,
)
LABEL_LEXICON = Lexicon(LiteralToken.LABEL)
RELATOR_LABEL_LEXICON = Lexicon(LiteralToken.RELATOR_LABEL)
COMMUTATOR_LINE_LEXICON = Lexicon(LiteralToken.COMMUTATOR_LINE)
TEXT_LEXICON = Lexicon(LiteralToken.TEXT)
WORD_START_LEXICON = Lexicon(LiteralToken.WORD_START)
WORD_OPERATOR_LEXICON = Lexicon(LiteralToken.WORD_OPERATOR)
WORD_LEXICON = Lexicon(*WordToken, skip=r"\s*+")

CLOSING_BRACKETS = {"[": "]", "(": ")", "{": "}", "<": ">"}
