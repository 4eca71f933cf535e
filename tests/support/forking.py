"""Work in a forked child."""

import os
import pickle


def in_a_fork(function):
    """What `function` returns or raises in a forked child."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            try:
                outcome = function()
            except Exception as error:
                outcome = error
            os.write(writer, pickle.dumps(outcome))
        finally:
            os._exit(0)
    os.close(writer)
    with open(reader, "rb") as pipe:
        outcome = pickle.load(pipe)
    os.waitpid(child, 0)
    return outcome
