import threading

from hawkes_lab.core.caching import cached_property


def test_two_threads_may_compute_one_property_of_two_values_at_once():
    both, found = threading.Barrier(2, timeout=20), []

    class Value:
        @cached_property
        def turn(self):
            return both.wait()

    threads = [threading.Thread(target=lambda: found.append(Value().turn)) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(found) == [0, 1]
