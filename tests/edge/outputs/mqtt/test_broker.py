import pytest

from edge.outputs.mqtt.broker import Broker, LinkError
from edge.station.output_settings import MqttSettings


def test_a_broker_whose_name_cannot_be_looked_up_is_a_trouble(tmp_path, monkeypatch):
    monkeypatch.setattr("socket.getaddrinfo", lambda host, *_, **__: host.encode("idna"))
    with pytest.raises(LinkError, match="no host's name"):
        Broker(MqttSettings(address="broker..invalid:1883"), tmp_path / "station.toml").connect(lambda _: None)
