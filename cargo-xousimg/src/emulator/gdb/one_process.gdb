
# Every program has the same addresses, so each breakpoint also tests the PID in `satp`.
python
def confine(point):
    here = "(($satp >> 22) & 0x1ff) == {pid}"
    if point.visible:
        point.condition = f"{here} && ({point.condition})" if point.condition else here

gdb.events.breakpoint_created.connect(confine)
end
