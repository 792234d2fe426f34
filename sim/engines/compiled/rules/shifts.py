"""A schedule of servers and of their speed. `simpy/rules/shifts.py` has the definition."""

from typing import Any

from lindley.model.compiling import part
from lindley.sim.engines.compiled.heaps import push, remove
from lindley.sim.engines.compiled.queue import join, key_of
from lindley.sim.engines.compiled.rules.sharing import catch_up, next_shared_departure
from lindley.sim.engines.compiled.servers import release, send_off, work_left
from lindley.sim.engines.compiled.services import next_observed, note_spells, start_service
from lindley.sim.engines.compiled.state import Draws, ScheduleArrays, SystemArrays, place
from lindley.sim.streams.calendar import period_after, time_for, time_of_change


@part
def make_change(state: Any, system: SystemArrays, schedule: ScheduleArrays) -> None:
    calendar = schedule.calendar
    if calendar.late:
        state.observed_at = state.now
    if state.change == len(calendar.speed):
        state.past_end = True
        state.awaited_end = state.arrived if state.trace_end < 0 else state.trace_end
    period = period_after(calendar, state.change)
    servers, speed = calendar.servers[period], calendar.speed[period]
    state.change += 1
    state.next_change = time_of_change(calendar, state.change)
    if not state.shared:
        _staff(state, system, schedule, servers)
        if speed != state.speed:
            _set_speed(state, system, speed)
    elif servers != state.servers or speed != state.speed:
        catch_up(state)
        state.servers, state.speed = servers, speed
        state.next_departure = next_shared_departure(state, system.services)


@part
def _staff(state: Any, system: SystemArrays, schedule: ScheduleArrays, servers: int) -> None:
    while schedule.calendar.interrupts and system.services[0].order > servers:
        _interrupt_latest(state, system, schedule)
    if not len(schedule.off_duty):
        state.idle += servers - state.servers
    for server in range(state.servers, min(servers, len(schedule.off_duty))):
        if schedule.off_duty[server]:
            schedule.off_duty[server] = False
            send_off(state, system.returns, server, state.now)
    state.servers, state.may_preempt = servers, state.preemptive


@part
def _interrupt_latest(state: Any, system: SystemArrays, schedule: ScheduleArrays) -> None:
    customers, services, latest = system.customers, system.services, 1
    for index in range(2, services[0].order + 1):
        latest = index if services[index].order > services[latest].order else latest
    number, server = services[latest].customer, services[latest].server
    customer = customers[place(customers, number)]
    customer.work_left = work_left(state, customer, services[latest].time)
    customer.preempted_at = next_observed(state)
    if state.preemptive:
        join(state, system.queue, key_of(customers, number))
    else:
        schedule.interrupted[state.set_aside] = number
        state.set_aside += 1
    remove(services, latest)
    release(state, services, system.returns, server)


@part
def _set_speed(state: Any, system: SystemArrays, speed: float) -> None:
    """The heap is built anew in its own place, from the front."""
    customers, services = system.customers, system.services
    running, services[0].order = services[0].order, 0
    for index in range(1, running + 1):
        service = services[index]
        customer = customers[place(customers, service.customer)]
        customer.work_left = work_left(state, customer, service.time)
        end = state.now + time_for(customer.work_left, speed, state.in_ticks)
        push(services, end, service.order, service.customer, service.server)
    state.speed, state.next_departure = speed, services[1].time


@part
def start_on_shift(
    state: Any, system: SystemArrays, schedule: ScheduleArrays, draws: Draws
) -> tuple[int, float]:
    """As `start_service`, but what was interrupted resumes first, and the speed counts."""
    customers = system.customers
    if state.set_aside:
        state.set_aside -= 1
        number = schedule.interrupted[state.set_aside]
        leader = customers[place(customers, number)]
        work = leader.work_left
        note_spells(state, system, number, leader.preempted_at)
    else:
        drawn = state.services_drawn
        number, work = start_service(state, system, draws)
        if state.services_drawn > drawn:
            note_spells(state, system, number, state.now)
    customers[place(customers, number)].work_left = work
    return number, work if state.shared else time_for(work, state.speed, state.in_ticks)
