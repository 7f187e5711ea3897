"""Messages keep their kind and their remedy wherever a string can go."""

import pickle

import pytest

from sktremor._utils.messages import Advice, Kind, Message, Option, message_of
from sktremor.core import naming_row

WRONG_UNIT = Message("Gravity is 9.8 g. Pass ", Option("units", "g"), ".", kind=Kind.WRONG_SCALE)


def test_users_get_a_string_in_pythons_words():
    message = Message("Pass ", Option("fs"), Advice(" to the step.", "."))
    assert message == "Pass fs= to the step."
    assert str(ValueError(WRONG_UNIT)) == "Gravity is 9.8 g. Pass units='g'."


def test_kind_and_remedy_outlast_a_prefix_and_a_worker_process():
    with pytest.raises(ValueError, match=r"^Recording 3: Gravity") as caught, naming_row(3):
        raise ValueError(WRONG_UNIT)
    message = message_of(pickle.loads(pickle.dumps(caught.value)))
    assert (message.kind, message.options) == (Kind.WRONG_SCALE, ["units"])


def test_words_alone_are_no_remedy():
    message = message_of(ValueError(str(WRONG_UNIT)))
    assert (message, message.kind, message.options) == (WRONG_UNIT, Kind.OTHER, [])
