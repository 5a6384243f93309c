"""A railML file of either generation."""

from pathlib import Path

from railcap.errors import InputError
from railcap.files.names import shown
from railcap.importers.network import Network
from railcap.importers.railml2 import read_railml2
from railcap.importers.railml3 import read_railml3
from railcap.importers.xml_tree import read_xml


def read_railml(path: Path) -> Network:
    root = read_xml(path)
    if root.tag.lower() not in ("railml", "infrastructure"):
        cause = f"it begins with <{shown(root.tag)}>, so it is not railML"
        raise InputError(root.place, cause, "Give a file of railML 2 or 3.")
    network = Network(path.name, f"railML {root.text('version')}".rstrip())
    if root.first("netElement"):
        read_railml3(root, network)
    elif root.first("trackTopology"):
        read_railml2(root, network)
    else:
        cause = f"this {shown(network.form)} file has no <trackTopology> or <netElement>"
        raise InputError(path.name, cause, "Export the infrastructure, as railML 2 or 3.")
    return network
