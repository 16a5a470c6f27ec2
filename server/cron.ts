/** The first tick after a time. Undefined if the expression or the zone is invalid, or it never ticks again. */
export function nextTick(cron: string, timeZone: string, after: number): number | undefined {
  try {
    return Bun.cron.parse(cron, after, { tz: timeZone })?.getTime();
  } catch {
    return undefined;
  }
}
