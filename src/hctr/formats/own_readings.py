"""Knowing hctr's own XML while nobody has corrected it."""

from hctr.errors import DataError
from hctr.formats import alto, pagexml
from hctr.formats.common.xml_files import parse_xml
from hctr.storage.data_files import DataFile
from hctr.writers.xml_tags import TEXT_HASH, text_hash

UNCORRECTED = "uncorrected reading of hctr"
REMEDY = (
    "Correct it, or if it is right, export it from a labelling tool or replace hctr's name in "
    "its <Creator> or <softwareName> with yours."
)


def is_uncorrected(file: DataFile) -> bool:
    """Whether hctr made it, no tool has saved it since, and its texts are as they were."""
    try:
        if file.path.suffix.lower() != ".xml" or ">hctr" not in file.start():
            return False
        root = parse_xml(file)
    except DataError:  # reading it will say what is wrong
        return False
    if root.tag == "alto":
        maker = root.findtext("Description/Processing/processingSoftware/softwareName")
        is_untouched = len(root.findall("Description/Processing")) == 1
        noted = root.findtext("Description/Processing/processingStepSettings", "")
        stated, layouts = noted.removeprefix(f"{TEXT_HASH}="), alto.read_layouts(root)
    else:
        maker = root.findtext("Metadata/Creator")
        is_untouched = root.findtext("Metadata/Created") == root.findtext("Metadata/LastChange")
        item = root.find(f"Metadata/MetadataItem[@name='{TEXT_HASH}']")
        stated, layouts = "" if item is None else item.get("value", ""), pagexml.read_layouts(root)
    texts = (line.text for layout in layouts for line in layout.lines)
    # Earlier releases stated no hash.
    is_ours = (maker or "").partition(" ")[0] == "hctr"
    return is_ours and is_untouched and stated in ("", text_hash(texts))
