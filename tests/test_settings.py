import pytest

from posbook import settings
from posbook.errors import PosbookError


def load(tmp_path, text, encoding="utf-8", **flags):
    (tmp_path / "posbook.toml").write_text(text, encoding=encoding)
    return settings.load(tmp_path / "posbook.toml", **flags)


def test_flags_come_before_variables_and_variables_before_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("POSBOOK_PREFIX", "variable")
    monkeypatch.setenv("POSBOOK_PARTITIONS", "2")
    monkeypatch.setenv("POSBOOK_SERVICE_HOST", "set by Kubernetes")
    loaded = load(tmp_path, 'prefix = "file"\npartitions = 3\ncomp_id = "CCP"', prefix="flag", partitions=None)
    assert (loaded.prefix, loaded.partitions, loaded.comp_id) == ("flag", 2, "CCP")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("partitons = 4", "no setting partitons; did you mean partitions"),
        ("_env_file = 4", "no setting _env_file"),
        ("[senders.X]\nfrim = 'F'", "no setting senders.X.frim; did you mean firm"),
        ("[senders.X]\naccounts = [1]", "senders.X.accounts.0"),
        ("partitions = 0", "setting partitions"),
        ("brokers = 'kafka://host'", "not HOST:PORT"),
        ("prefix = '../up'", "setting prefix"),
        ("reply_format = 'xml'", "setting reply_format"),
        ("backup_to = 'vualt'", "backup_to must name a .destinations. table, or be a path"),
        ("backup_to = 's3://bucket/backups'", "backup_to must name"),
        ("prefix = ", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, said):
    with pytest.raises(PosbookError, match=said):
        load(tmp_path, text)


def test_an_unknown_variable_is_an_error(monkeypatch):
    monkeypatch.setenv("POSBOOK_BROKER", "x:1")
    with pytest.raises(PosbookError, match="POSBOOK_BROKER; did you mean POSBOOK_BROKERS"):
        settings.load()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    assert load(tmp_path, 'comp_id = "Börse"\r\n', encoding).comp_id == "Börse"
