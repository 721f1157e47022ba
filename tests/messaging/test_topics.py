from hypothesis import given
from hypothesis import strategies as st

from messaging.topics import Topics, levels


def test_ordinary_ids_are_left_as_they_are():
    topics = Topics("harbour")
    assert topics.acceleration("S1-z.Süd 2") == "staywatch/harbour/sensors/S1-z.Süd 2/acceleration"
    assert topics.setpoint() == "staywatch/harbour/dampers/+/setpoint"
    assert topics.alarm("a/b+#%", "tension") == "staywatch/harbour/alarms/a%2Fb%2B%23%25/tension"


@given(st.text(), st.text(st.sampled_from("/+#%$2Fé\0\n ")) | st.text())
def test_any_id_stays_one_level_and_comes_back(bridge, id):
    topic = Topics(bridge).state(id)
    assert levels(topic) == ("dampers", id, "state")
    assert topic.isprintable()
    assert not set(topic) & set("+#")
