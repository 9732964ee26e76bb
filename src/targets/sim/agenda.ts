export interface Appointment {
  readonly at: number;
  readonly action: () => void;
}

/** Actions in the order of their times, and of their making where times are equal. */
export class Agenda {
  /** The time of the first action. */
  next = Infinity;
  private readonly appointments: Appointment[] = [];

  add(at: number, action: () => void): Appointment {
    const appointment = { at, action };
    this.appointments.splice(this.appointments.findLastIndex((other) => other.at <= at) + 1, 0, appointment);
    this.next = Math.min(this.next, at);
    return appointment;
  }

  /** False if it has run or was cancelled already. */
  cancel(appointment: Appointment): boolean {
    const index = this.appointments.indexOf(appointment);
    if (index < 0) return false;
    this.appointments.splice(index, 1);
    this.next = this.appointments[0]?.at ?? Infinity;
    return true;
  }

  runNext(): void {
    const appointment = this.appointments.shift();
    this.next = this.appointments[0]?.at ?? Infinity;
    appointment?.action();
  }
}
