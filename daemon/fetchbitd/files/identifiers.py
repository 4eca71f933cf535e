"""What columns are called, and those of numbers that are no weights, such as ids."""

import re
from collections.abc import Sequence


def one_of(words: str) -> re.Pattern[str]:
    """Matches a column's name, in the plural or with a unit too."""
    return re.compile(rf"\W*({words.replace(' ', '|')})s?\W*([(\[].*[)\]])?", re.IGNORECASE)


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])({words.replace(' ', '|')})(?![^\W\d_])", re.IGNORECASE)


WEIGHT_NAME = one_of(
    "weight w probability probabilities prob p chance count frequency freq ticket entries share "
    "percent percentage % gewicht poids peso"
)
LABEL_NAME = one_of("label name item outcome option choice")
_IDENTIFIER = _any_word(
    r"ids? uid pid no nr num n[°º] № numbers? n[uú]m[eé]ro \w*nummer index idx row line key code "
    r"ref(erence)? serial rank position place seat table room bib badge pin account order invoice "
    r"sku isbn ssn \w*phone tel telefon tel[eé]fono mobile cell fax ext zip(code)? plz "
    r"post(al|code) year date dob born timestamp (user|member|student|customer|employee)(id)?"
)
_QUANTITY = _any_word(
    "weights? probability chances? count frequency tickets entries shares votes population amount "
    "quantity qty points score size stake odds seats lose stimmen anzahl billets boletos"
)
_COUNT_OF = re.compile(r"^(number|num|no|nr|#)[\W_]*(of|tickets|entries)| per | count$", re.I)
_SINGULAR = re.compile(r"\W*(ticket|entry)\W*", re.IGNORECASE)  # a ticket's number, or a count
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")  # as in "StudentID"
_WHOLE = re.compile(r"\+?(\d[\d ]{0,39})(\.0?)?")  # also "+44 20 7946", "1." and pandas' "1.0"
_FEW = 5  # rows: fewer weights than this often differ and lie close together


def doubt_by_name(name: str) -> str | None:
    """Why a column of this name may hold identifiers."""
    name = _WORD_START.sub(" ", name)
    is_id = (_IDENTIFIER.search(name) or name.endswith("#")) and not _COUNT_OF.search(name)
    return "its name says so" if is_id else None


def doubt_by_values(name: str, cells: Sequence[str], is_first: bool) -> str | None:
    """Why these cells may be identifiers. `is_first` if they stand before the labels, as ids do."""
    texts = [match[1].replace(" ", "") for match in map(_WHOLE.fullmatch, cells) if match]
    if len(texts) < len(cells) or len(set(texts)) == 1:  # equal weights give nobody an edge
        return None
    if any(len(text) > 1 and text[0] == "0" for text in texts):
        return "it has leading zeros"
    numbers, rows = list(map(int, texts)), len(texts)
    are_distinct = len(set(numbers)) == rows
    counts_up = numbers == list(range(numbers[0], numbers[0] + rows))
    if _SINGULAR.fullmatch(name):
        return "its numbers all differ, as tickets' do" if are_distinct else None
    if WEIGHT_NAME.fullmatch(name) or _QUANTITY.search(name) or _COUNT_OF.search(name):
        return "it numbers the rows" if counts_up and rows > 2 and numbers[0] > 100 else None
    # A numbered list stays so when it is sorted by name, or loses rows.
    span = 2 * rows if rows >= _FEW else rows if is_first and rows > 2 else 0
    is_dense = are_distinct and max(numbers) - min(numbers) < span
    if is_dense or (counts_up and (rows > 2 or is_first)):
        return "it numbers the rows"
    if not any(number % 10 for number in numbers):  # round figures are amounts
        return None
    if are_distinct and is_first and rows > 2 and (numbers == sorted(numbers) or rows >= 2 * _FEW):
        return "it gives each row a number of its own"
    shortest, longest = min(map(len, texts)), max(map(len, texts))
    if shortest >= 7 or shortest == longest >= (3 if is_first else 4):
        return "its numbers look like codes"
    return None
