from nodes.events.episodes import Episodes


def test_unknown_seconds_neither_end_an_episode_nor_restart_its_end():
    episodes = Episodes()
    episodes.confirm("bradypnea", 10, 0, 10, 0)
    for time_s in range(11, 40):
        if time_s % 2:
            episodes.deny("bradypnea", time_s, clear_after_s=5)
        else:
            episodes.leave("bradypnea", time_s)

    assert episodes.events == [{"time_s": 19, "kind": "bradypnea", "start_s": 0, "end_s": 10}]
