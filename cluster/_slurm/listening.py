"""Choose the one address on which the scheduler listens for SLURM's workers.

A login node has several networks, and the compute nodes reach only some of them. Unless the user
names an interface, the address of the machine's host name is taken, as other programs use it too.
But Debian and Ubuntu give that name a loopback address. In that case SLURM is asked where its nodes
are, and the kernel is asked which of this machine's addresses leads there.
"""

import contextlib
import ipaddress
import socket
from typing import Any

from distributed.utils import get_ip_interface

from .._workers import Settings, SettingsError
from . import commands as slurm
from .configuration import configured

#: The most nodes whose names are looked up. A name server can take seconds to deny each name.
_NODES_TRIED = 4
#: A UDP socket needs some port to connect to. Nothing is sent to the port.
_ANY_PORT = 9


def listening_options(settings: Settings) -> dict[str, Any]:
    """Return the arguments of Dask's scheduler that say where it listens."""
    options = configured("scheduler-options") or {}
    interface = settings.scheduler_interface or options.get("interface")
    host = None if interface else options.get("host")
    if not interface and not host:
        interface = settings.interface or configured("interface")
    try:
        if not host:
            host = get_ip_interface(interface) if interface else _default_address()
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"the scheduler has no address to listen on; set scheduler_interface ({error})"
        ) from None
    return {
        "protocol": "tls",
        "host": host,
        "port": options.get("port", 0),
        "contact_address": options.get("contact_address"),
    }


def _default_address() -> str:
    """Return the host name's address or, in place of loopback, an address that leads to a node."""
    named = socket.gethostbyname(socket.gethostname())
    if not _is_loopback(named):
        return named
    with contextlib.suppress(slurm.CommandError):
        for node in slurm.node_addresses()[:_NODES_TRIED]:
            with contextlib.suppress(OSError):
                if not _is_loopback(address := _address_towards(node)):
                    return address
    return named


def _address_towards(node: str) -> str:
    """Return this machine's address on the way to a node. To connect by UDP sends no packet."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((node, _ANY_PORT))
        return probe.getsockname()[0]


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback
