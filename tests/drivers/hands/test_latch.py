from bmui.drivers.hands.hand import Drive
from bmui.drivers.hands.latch import Latch, Order


def latch_after(*drives):
    latch = Latch()
    for drive in drives:
        latch.observe(drive)
    return latch


def test_a_stop_and_its_reset_are_each_repeated_until_answered():
    latch = latch_after(Drive.STOP, Drive.HOLD, Drive.MOVE)
    for order in (Order.STOP, Order.RESET):
        assert latch.take() is order
        latch.unanswered(order)
        assert latch.take() is order
        latch.answered(order, stopped=order is Order.STOP)
    assert latch.take() is None


def test_a_new_stop_outranks_a_lost_reset():
    latch = latch_after(Drive.STOP, Drive.HOLD)
    latch.answered(latch.take(), stopped=True)
    order = latch.take()
    latch.observe(Drive.STOP)
    latch.unanswered(order)
    assert [latch.take(), latch.take()] == [Order.STOP, Order.STOP]


def test_a_stop_that_the_hand_ignores_is_sent_again():
    latch = latch_after(Drive.STOP, Drive.HOLD)
    latch.answered(latch.take(), stopped=False)
    assert latch.take() is Order.STOP


def test_a_hand_found_stopped_while_armed_is_not_released():
    latch = latch_after(Drive.MOVE)
    latch.connected(stopped=True)
    latch.observe(Drive.MOVE)
    assert latch.take() is None
    assert "disarm and arm again" in latch.message
