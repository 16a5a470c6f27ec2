const UNITS = [
  { name: "d", ms: 86_400_000 },
  { name: "h", ms: 3_600_000 },
  { name: "min", ms: 60_000 },
  { name: "s", ms: 1000 },
];

export function duration(ms: number): string {
  const unit = UNITS.find((each) => ms >= each.ms);
  if (!unit) return `${Math.max(0, Math.round(ms))} ms`;
  const amount = ms / unit.ms;
  return `${amount < 10 ? Number(amount.toFixed(1)) : Math.round(amount)} ${unit.name}`;
}

/** Such as "5 min ago" or "in 2 h". */
export function relative(time: string, now: number): string {
  const ms = Date.parse(time) - now;
  const unit = UNITS.find((each) => Math.abs(ms) >= each.ms);
  if (!unit || Math.abs(ms) < 5000) return "just now";
  const amount = `${Math.floor(Math.abs(ms) / unit.ms)} ${unit.name}`;
  return ms < 0 ? `${amount} ago` : `in ${amount}`;
}

export function dateTime(time: string): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}

export function clockTime(time: string, timeStyle: "short" | "medium" = "medium"): string {
  return new Date(time).toLocaleTimeString(undefined, { timeStyle });
}

export function number(amount: number): string {
  return amount.toLocaleString("en");
}

export function count(amount: number, noun: string): string {
  return `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

export function fileSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 2 ** 20 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}

/** Ids begin with their time, so the end tells them apart best. */
export function shortId(id: string): string {
  return id.slice(-8);
}
