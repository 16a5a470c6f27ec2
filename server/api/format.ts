import type { Part } from "../../shared/message.ts";
import { isoTime as calendarTime } from "../fold/state.ts";

const TITLE_CHARS = 120;

export function isoTime(at: number): string;
export function isoTime(at: number | undefined): string | undefined;
export function isoTime(at: number | undefined): string | undefined {
  return at === undefined ? undefined : calendarTime(at);
}

/** A few words by which a person knows a request again. */
export function titleOf(parts: Part[]): string {
  const text = parts.find((part) => part.text?.trim())?.text ?? parts.find((part) => part.filename)?.filename ?? "";
  const [line = ""] = (diffTitle(text) ?? text)
    .trimStart()
    .slice(0, TITLE_CHARS + 1)
    .split(/[\r\n]/, 1);
  return clip(line.trimEnd(), TITLE_CHARS);
}

/** A bare diff is known by its first file. */
function diffTitle(text: string): string | undefined {
  if (!/^\s*(diff --git|---) /.test(text)) return undefined;
  const [first, second] = text.matchAll(/^\+\+\+ (?!\/dev\/null)(?:b\/)?([^\t\r\n]+)/gm);
  return first && `Change to ${first[1]}${second ? " and more" : ""}`;
}

export function clip(text: string, most: number): string {
  return text.length <= most ? text : `${text.slice(0, most - 1).toWellFormed()}…`;
}
