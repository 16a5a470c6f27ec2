import { expect, test } from "bun:test";
import { readConsent } from "../../workers/models/approval.ts";

test.each([
  ["yes", true],
  [" Approve\r\n", true],
  ["LGTM!", true],
  ["I approve.", true],
  ["approved: the input is a constant", true],
  ["no", false],
  ["Block it", false],
  ["Don’t approve", false],
  ["Reject, this is not safe", false],
  ["", undefined],
  ["maybe", undefined],
  ["yes?", undefined],
  ["no idea", undefined],
  ["yesterday's was fine", undefined],
  ["yes, but fix the licence first", undefined],
  ["OK, don't merge", undefined],
  ["OK, let me look into it", undefined],
  ["no, approve", undefined],
])("%j reads as %p", (text, expected) => {
  expect(readConsent({ text, files: [], data: [] })).toBe(expected as any);
});

test("a program can answer with a data part", () => {
  expect(readConsent({ text: "", files: [], data: [{ approved: true }] })).toBe(true);
  expect(readConsent({ text: "", files: [], data: [{ approved: false }] })).toBe(false);
  expect(readConsent({ text: "", files: [], data: [{ approved: "false" }] })).toBeUndefined();
});
