import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings
from shelfcast.stack import CONNECTOR, SERVICES, services

KEY = "c2hvdWxkIG5ldmVyIGJlIHNob3duIQ"
ERP = {"url": f"https://user:{KEY}@erp.example/{KEY}?key={KEY}", "secret": f"whsec_{KEY}"}


def test_a_receiver_is_a_table_and_reaches_the_connector_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shelfcast.toml").write_text(
        f'[receivers.erp]\ndepot = "north"\nurl = "{ERP["url"]}"\nsecret = "{ERP["secret"]}"\n'
        '[receivers.files]\nfolder = "out"\n'
    )
    ours = Settings.load()
    assert ours.receivers["files"].folder == tmp_path / "out"
    monkeypatch.chdir("/")
    for name, value in ours.environment().items():
        monkeypatch.setenv(name, value)
    assert Settings.load().receivers == ours.receivers == ours.changed(model="dlm").receivers
    assert ours.receivers["erp"].secret.get_secret_value() == ERP["secret"]


def test_secrets_are_shown_nowhere_and_given_to_no_other_service():
    settings = Settings.load(
        receivers={"erp": ERP}, tills={"a": {"platform": "shopify", "secret": KEY}}
    )
    assert settings.receivers["erp"].address == "https://erp.example:443"
    assert KEY not in f"{settings!r} {settings.model_dump_json()} {settings.model_dump()}"
    given = [
        name
        for name in (*SERVICES, CONNECTOR)
        if KEY in str(services.program(name, settings, 0).environment)
    ]
    assert given == [CONNECTOR]


@pytest.mark.parametrize(
    ("table", "error"),
    [
        ({}, "`receivers.erp`: give either a `url` or a `folder`"),
        (ERP | {"folder": "out"}, "`receivers.erp`: give either"),
        ({"url": ERP["url"]}, "`url` and `secret` go together"),
        (ERP | {"url": f"ftp://{KEY}"}, "`receivers.erp.url`: write an address"),
        (ERP | {"url": f"erp.example/{KEY}"}, "`receivers.erp.url`: write an address"),
        (ERP | {"secret": f"{KEY} !"}, "`receivers.erp.secret`: write `whsec_` and base64"),
        (ERP | {"secret": "whsec_"}, "`receivers.erp.secret`"),
        (ERP | {"types": ["orders"]}, "`receivers.erp.types.0`: Input should be 'order'"),
        (ERP | {"sekret": KEY}, "`receivers.erp.sekret`"),
    ],
)
def test_a_mistake_is_named_without_its_value(table, error):
    with pytest.raises(ShelfcastError, match=error) as raised:
        Settings.load(receivers={"erp": table})
    assert KEY not in str(raised.value)
