"""Random sequences of everything a script can do, against numpy."""

from contextlib import ExitStack, suppress

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test
from kit import SCREEN, comp, frag, refused

MIX = comp("""layout(binding=0) readonly buffer Source { uvec4 v; } source;
    layout(binding=1) buffer Sink { uvec4 v; } sink;
    layout(push_constant) uniform P { uint k; }; void main() { sink.v = sink.v * 3 + source.v.yzwx + k; }""")
SHOW = frag("""layout(set=1, binding=3) uniform Source { uvec4 v; } source; layout(location=0) in vec2 uv;
    layout(push_constant) uniform P { layout(offset=8) uint k; }; layout(location=0) out uvec4 pixel;
    void main() { pixel = source.v + k; }""")
picks, numbers = st.integers(0, 99), st.integers(0, 999)


class Abandoned(Exception):
    pass


class Thing:
    """A buffer, what it should hold, and what it would hold if the open recording were discarded."""

    def __init__(self, buffer, value):
        self.buffer, self.value, self.submitted = buffer, value, value
        self.used = self.closed = False


def test_against_a_model(gpu, long):
    mix, show = gpu.pipeline(MIX), gpu.pipeline(SCREEN, SHOW)

    class Script(RuleBasedStateMachine):
        @initialize()
        def start(self):
            self.things, self.everything = [], []
            self.picture = Thing(gpu.target(1, 1, "rgba32ui"), np.zeros(4, "u4"))
            self.everything.append(self.picture)
            self.stack, self.cmd, self.render, self.bound, self.k = ExitStack(), None, None, {}, None
            self.create(1)
            self.create(2)

        def pick(self, index):
            return self.things[index % len(self.things)]

        def recording(self, pipeline, in_pass):
            if self.cmd is None:
                self.cmd = self.stack.enter_context(gpu.record())
            if self.render and not in_pass:
                self.render.close()
                self.render = None
            elif in_pass and not self.render:
                self.render = self.stack.enter_context(ExitStack())
                self.render.enter_context(self.cmd.render(self.picture.buffer, clear=None))
                self.picture.used = True
            self.cmd.use(pipeline)
            return self.cmd

        def settle(self, keep):
            for thing in self.everything:
                thing.value = thing.submitted = thing.value if keep else thing.submitted
                thing.used = False
            self.picture.used = self.render is not None

        def ready(self, *names):
            return self.k is not None and all(name in self.bound and not self.bound[name].closed for name in names)

        @rule(n=numbers)
        def create(self, n):
            value = np.arange(n, n + 4, dtype="u4")
            self.things.append(Thing(mix.buffer("sink", v=value), value))
            self.everything.append(self.things[-1])

        @rule(index=picks, n=numbers)
        def write(self, index, n):
            thing = self.pick(index)
            thing.value = thing.submitted = np.full(4, n, "u4")
            thing.buffer.write(v=thing.value)

        @rule(source=picks, sink=picks, k=numbers, as_dictionary=st.booleans())
        def bind(self, source, sink, k, as_dictionary):
            cmd = self.recording(mix, in_pass=bool(self.render))
            self.bound, self.k = {"source": self.pick(source), "sink": self.pick(sink)}, k
            if as_dictionary or self.bound["source"] is self.bound["sink"]:
                self.bound["source"] = Thing({"v": [source] * 4}, np.full(4, source, "u4"))
            cmd.bind({name: thing.buffer for name, thing in self.bound.items()})
            cmd.push(k=k)

        @rule(times=st.integers(1, 2))
        def dispatch(self, times):
            cmd = self.recording(mix, in_pass=False)
            if not self.ready("source", "sink"):
                with refused():
                    cmd.dispatch(1)
                return
            source, sink = self.bound["source"], self.bound["sink"]
            for _ in range(times):
                cmd.dispatch(1)
                sink.value = sink.value * np.uint32(3) + np.roll(source.value, -1) + np.uint32(self.k)
            source.used = sink.used = True

        @rule()
        def draw(self):
            cmd = self.recording(show, in_pass=True)
            if not self.ready("source"):
                with refused():
                    cmd.draw(3)
                return
            cmd.draw(3)
            self.bound["source"].used = True
            self.picture.value = self.bound["source"].value + np.uint32(self.k)

        @rule(index=picks, picture=st.booleans())
        def read(self, index, picture):
            thing = self.picture if picture else self.pick(index)
            found = thing.buffer.read()
            assert (found[0, 0] if picture else found["v"]).tolist() == thing.value.tolist()
            if thing.used:  # reading submitted what was recorded so far
                self.settle(keep=True)

        @precondition(lambda self: len(self.things) > 1)
        @rule(index=picks, close=st.booleans())
        def drop(self, index, close):
            thing = self.things.pop(index % len(self.things))
            if close:
                thing.buffer.close()
            thing.buffer, thing.closed = None, close

        @precondition(lambda self: self.cmd)
        @rule(abandon=st.booleans())
        def end(self, abandon):
            with suppress(Abandoned), self.stack:
                if abandon:
                    raise Abandoned
            self.cmd, self.render, self.bound, self.k = None, None, {}, None
            self.settle(keep=not abandon)

        def teardown(self):
            if hasattr(self, "stack"):
                self.end(abandon=False)
                for index in range(len(self.things) + 1):
                    self.read(index, picture=index == len(self.things))

    options = {"derandomize": True, "database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
    run_state_machine_as_test(
        Script, settings=settings(max_examples=500 if long else 40, stateful_step_count=60, **options)
    )
