"""A model as an FMI 2.0 co-simulation unit: the C export, the interface in fmi2.c, and a binary if one can be built."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import warnings
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from graphaug.export.c import c_name, c_texts
from graphaug.export.routines import Exported, exported
from graphaug.export.source import MARK
from graphaug.expression.node import dependencies
from graphaug.model.model import Model

# The standard's folder for a platform's binary, less the number of bits, and the binary's suffix.
_PLATFORMS = {"linux": ("linux", ".so"), "darwin": ("darwin", ".dylib"), "win32": ("win", ".dll")}

_LINKS = """\
/* {mark}. */
#include "{name}_model.h"

#define STEP {name}_step
#define DEFAULT_STATE {name}_default_state
#define NX {NAME}_STATES
#define NU {NAME}_INPUTS
#define NY {NAME}_OUTPUTS
#define SAMPLE_TIME {NAME}_SAMPLE_TIME
#define GUID "{guid}"

"""


def fmu_files(model: Model, path: Path) -> dict[Path, bytes]:
    description, name = exported(model, with_filter=False), c_name(path)
    header, source = c_texts(description, name)
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, source)}}}"
    interface = _LINKS.format(mark=MARK, name=name, NAME=name.upper(), guid=guid)
    interface += files("graphaug.export").joinpath("fmi2.c").read_text(encoding="utf-8")
    sources = {f"{name}_model.h": header, f"{name}_model.c": source, f"{name}_fmi2.c": interface}
    members = {"modelDescription.xml": _model_description(description, name, guid, _compiled(sources))}
    members |= {f"sources/{file}": text.encode() for file, text in sources.items()}
    with ZipFile(content := io.BytesIO(), "w") as archive:
        for member, data in (members | _binary(name, sources)).items():
            entry = ZipInfo(member)  # with no date, so that the same model gives the same file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, ZIP_DEFLATED)
    return {path: content.getvalue()}


def _compiled(sources: dict[str, str]) -> list[str]:
    return [file for file in sources if file.endswith(".c")]


def _binary(name: str, sources: dict[str, str]) -> dict[str, bytes]:
    """The shared library for this platform under its name in the archive, or nothing and a warning."""
    compiler = shlex.split(os.environ.get("CC", ""), posix=os.name != "nt")
    compiler = compiler or [found for found in map(shutil.which, ("cc", "gcc", "clang")) if found][:1]
    if not compiler or sys.platform not in _PLATFORMS:
        return _without_binary("there is no C compiler" if not compiler else f"FMI has no binaries for {sys.platform}")
    platform, suffix = _PLATFORMS[sys.platform]
    # With hidden symbols, two units of one name can be loaded into one tool.
    flags = ["-std=c99", "-O2", "-shared", *([] if platform == "win" else ["-fPIC", "-fvisibility=hidden"])]
    with tempfile.TemporaryDirectory() as folder:
        for file, text in sources.items():
            Path(folder, file).write_text(text, encoding="utf-8")
        command = [*compiler, *flags, *_compiled(sources), "-o", name + suffix, *["-lm"] * (platform != "win")]
        try:
            subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True, errors="replace")
            library = Path(folder, name + suffix).read_bytes()
        except subprocess.CalledProcessError as error:
            return _without_binary(f"{compiler[0]} failed ({error.stderr.strip()[:300]})")
        except OSError as error:
            return _without_binary(f"{compiler[0]} failed ({error.strerror})")
    return {f"binaries/{platform}{64 if sys.maxsize > 2**32 else 32}/{name}{suffix}": library}


def _without_binary(cause: str) -> dict[str, bytes]:
    warnings.warn(
        f"The FMU holds only its sources, because {cause}. Compile them in the tool that imports it, or install gcc "
        "or clang, or name one in the variable CC, and export again.",
        stacklevel=5,
    )
    return {}


def _model_description(model: Exported, name: str, guid: str, compiled: list[str]) -> bytes:
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=name, guid=guid, generationTool="graphaug")
    abilities = (
        "canHandleVariableCommunicationStepSize canNotUseMemoryManagementFunctions canGetAndSetFMUstate "
        "canSerializeFMUstate"
    )
    unit = SubElement(root, "CoSimulation", dict.fromkeys(abilities.split(), "true"), modelIdentifier=name)
    listed = SubElement(unit, "SourceFiles")
    for file in compiled:
        SubElement(listed, "File", name=file)
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(model.sample_time))
    _add_variables(SubElement(root, "ModelVariables"), model)
    structure = SubElement(root, "ModelStructure")
    outputs, at_start = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    # Variables count from 1 here. A tool needs to know which inputs reach an output at once, to order a closed loop.
    for index, read in enumerate(dependencies(model.step.results["y"]), start=len(model.inputs) + 1):
        inputs = sorted(number + 1 for group, number in read if group == "u")
        SubElement(outputs, "Unknown", index=str(index), dependencies=" ".join(map(str, inputs)))
        SubElement(at_start, "Unknown", index=str(index))
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))


def _add_variables(parent: Element, model: Exported) -> None:
    """In the order of the value references in fmi2.c."""
    starts = zip(model.states, model.default_state, strict=True)
    rows: list[tuple[str, str, float | None]] = [
        *((name, "input", 0.0) for name in model.inputs),
        *((name, "output", None) for name in model.outputs),
        *((f"start.{name}", "parameter", value) for name, value in starts),
        *((f"state.{name}", "local", None) for name in model.states),
    ]
    taken: set[str] = set()
    for reference, (name, causality, start) in enumerate(rows):
        name = re.sub("[\ufffe\uffff]", "_", name)  # XML cannot hold these
        while name in taken:
            name += "_"
        taken.add(name)
        variable = SubElement(parent, "ScalarVariable", name=name, valueReference=str(reference), causality=causality)
        variable.set("variability", "fixed" if causality == "parameter" else "continuous")
        SubElement(variable, "Real", {} if start is None else {"start": repr(float(start))})
