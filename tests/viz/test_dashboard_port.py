import socket

from graphaug.viz import dashboard


def test_on_windows_the_port_is_not_shared(tmp_path, monkeypatch):
    # An option that Linux has stands in for Windows' own.
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)
    with dashboard.open_server(f"sqlite:///{tmp_path}/study.db", tmp_path, 0) as server:
        assert server.socket.getsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE)
        assert not server.socket.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)
