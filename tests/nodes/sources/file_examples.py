from nodes.sources.file import File
from tests.hw.samples import uart, vital_signs_frame


def uart_recording_with_a_gap(tmp_path):
    return (File(path=uart(tmp_path, [vital_signs_frame(number) for number in range(500) if number // 9 != 20])),)


EXAMPLES = {"source.file": uart_recording_with_a_gap}
