import re

from hctr.kubeflow.run_inputs import RunInputs
from hctr.models.registry import ARCHITECTURES
from hctr.reading.forms.definition import Field, FormSettings
from hctr.settings.base import Settings
from tests.support import REPOSITORY


def descendants(kind):
    return [found for child in kind.__subclasses__() for found in (child, *descendants(child))]


def named_in(page):
    return set(re.findall(r"[`.](\w+)`", (REPOSITORY / "docs" / page).read_text("utf-8")))


def test_every_setting_is_documented():
    import hctr.settings.params  # noqa: F401

    kinds = [x for x in descendants(Settings) if x not in (RunInputs, FormSettings, Field)]
    assert ARCHITECTURES["gfcn"].options in kinds
    assert {name for kind in kinds for name in kind.model_fields} - named_in("settings.md") == set()


def test_every_input_of_a_run_is_documented():
    assert set(RunInputs.model_fields) - named_in("kubeflow.md") == set()


def test_every_key_of_a_form_is_documented():
    assert {*FormSettings.model_fields, *Field.model_fields} - named_in("forms.md") == set()


def test_source_files_that_the_docs_name_exist():
    for page in REPOSITORY.glob("docs/*.md"):
        for name in re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text("utf-8")):
            assert (REPOSITORY / "src/hctr" / name).exists() or (REPOSITORY / name).exists(), name


def test_links_lead_somewhere():
    for page in [REPOSITORY / "README.md", *REPOSITORY.glob("docs/*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")
        ):
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text("utf-8", "ignore"), re.M
            )
            anchors = {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}
            assert anchor in {"", *anchors}, f"{page.name}: {target}#{anchor}"
