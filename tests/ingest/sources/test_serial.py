import termios

from ingest.sources import serial_port
from tests.support.sources import SerialAdapter, asynchronous, reading
from tests.support.waiting import eventually


@asynchronous
async def test_unplugging_costs_only_the_cut_line(tmp_path):
    with SerialAdapter(tmp_path / "usb") as adapter:
        async with reading(f"serial://{adapter.path}?baud=4800") as sink:
            await sink.reaches("listening")
            assert termios.tcgetattr(adapter.wire)[4] == termios.B4800
            adapter.write(b"1,0.25\r\n2,0.2")
            await eventually(lambda: sink.health.bytes == 13)
            adapter.unplug()
            await sink.reaches("down")
            assert "plugged in" in sink.health.last_error
            adapter.plug()
            await sink.reaches("listening")
            adapter.write(b"3,0.27\r\n")
            await eventually(lambda: sink.health.bytes == 21)
    assert (sink.text, sink.torn) == (b"1,0.25\r\n3,0.27\r\n", [b"2,0.2"])
    assert len({chunk.stream for chunk in sink.chunks}) == 1


@asynchronous
async def test_a_line_under_way_at_opening_is_set_aside(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "MID_LINE_S", 30)
    with SerialAdapter(tmp_path / "usb") as adapter:
        async with reading(f"serial://{adapter.path}") as sink:
            await eventually(lambda: termios.tcgetattr(adapter.wire)[4] == termios.B9600)
            await eventually(lambda: sink.text or adapter.write(b"25\n2,0.26\n"))
    assert sink.torn == [b"25"]
    assert sink.text.startswith(b"\n2,0.26\n")


@asynchronous
async def test_a_second_reader_is_refused(tmp_path):
    with SerialAdapter(tmp_path / "usb") as adapter:
        async with reading(f"serial://{adapter.path}") as first:
            await first.reaches("listening")
            async with reading(f"serial://{adapter.path}") as second:
                await second.reaches("down")
    assert "another program is using it" in second.health.last_error


@asynchronous
async def test_a_silent_port_is_reopened(tmp_path):
    with SerialAdapter(tmp_path / "usb") as adapter:
        async with reading(f"serial://{adapter.path}", silence_s=0.1) as sink:
            await eventually(lambda: sink.health.reconnects >= 2)
    assert sink.health.state == "silent"
