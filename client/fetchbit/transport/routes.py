"""A client's arguments and environment, as the list of daemons to try."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from fetchbit.errors import InvalidRequest
from fetchbit.transport import endpoints, keys
from fetchbit.transport.endpoints import Endpoint


class Route(NamedTuple):
    endpoint: Endpoint
    curve: tuple[bytes, bytes, bytes] | None = None  # our public and secret keys, and the daemon's
    guessed: bool = False  # a default place, where anything may be listening


def routes_to(endpoint: Any, key: Any, server_key: Any) -> list[Route]:
    if endpoint is None:
        places = endpoints.from_environment()
        if not places:
            user, system = endpoints.user_endpoint(), endpoints.parse(endpoints.SYSTEM_SOCKET)
            return [Route(user, guessed=True), Route(system)]
    else:
        listed = endpoint if isinstance(endpoint, list | tuple) else [endpoint]
        places = [endpoints.parse(text) for text in listed]
        if not places:
            raise InvalidRequest("the list of endpoints is empty")
    for place in places:
        if place.host == "*" or not (place.path or place.port):
            raise InvalidRequest(f"endpoint {place} is for listening; name the host and its port")
    key = key or os.environ.get("FETCHBIT_KEY")
    server_key = server_key or os.environ.get("FETCHBIT_SERVER_KEY")
    if all(place.path for place in places) or not (key or server_key):
        return [Route(place) for place in places]
    if not (key and server_key):
        raise InvalidRequest("key and server_key go together: give both, or neither")
    pair = keys.key_pair(key)
    return [
        Route(place, None if place.path else (*pair, keys.public_key(theirs)))
        for place, theirs in zip(places, _one_each(server_key, places), strict=True)
    ]


def _one_each(server_key: Any, places: list[Endpoint]) -> list[Any]:
    if isinstance(server_key, Mapping):
        known = {endpoints.parse(text): value for text, value in server_key.items()}
        for place in places:
            if not place.path and place not in known:
                raise InvalidRequest(f"server_key has no key for {place}")
        return [known.get(place) for place in places]
    if not isinstance(server_key, list | tuple):
        return [server_key] * len(places)
    if len(server_key) != len(places):
        raise InvalidRequest("server_key must be one key, or one for each endpoint")
    return list(server_key)
