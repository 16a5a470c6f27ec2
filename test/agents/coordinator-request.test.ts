import { expect, test } from "bun:test";
import { readRequest } from "../../agents/coordinator/request.ts";

const DIFF = "--- a/app.py\n+++ b/app.py\n@@ -1 +1,2 @@\n-a = 1\n+a = 2\n+b = 3\n";

const kindOf = async (text: string, files: File[] = []) => (await readRequest({ text, files, data: [] })).kind;

test.each([
  ["Hi, what can you do?", "greeting"],
  ["hello", "greeting"],
  ["", "greeting"],
  ["Help", "greeting"],
  ["Which agents are available?", "greeting"],
  ["Can you tell me what you can do?", "greeting"],
  ["Thanks, that is all.", "other"],
  ["Please review my change", "other"],
  ["How long do we keep audit logs?", "question"],
  ["Hi! What can you tell me about backups?", "question"],
  ["Could you explain our retention policy", "question"],
  ["Check whether we keep backups for a year?", "question"],
  ["Wie lange bleiben Protokolle erhalten?", "question"],
  ["The gist of https://docs.example/page", "question"],
  [DIFF, "change"],
  [`Is this safe?\n\n\`\`\`diff\n${DIFF}\`\`\`\nThanks.`, "change"],
  ["Review this:\n```py\neval(text)\n```", "change"],
])("%j is a %s", async (text, kind) => {
  expect(await kindOf(text)).toBe(kind as any);
});

test("what is attached decides between a review and a question", async () => {
  expect(await kindOf("", [new File([DIFF], "fix.patch")])).toBe("change");
  expect(await kindOf("Please review this.", [new File(["eval(text)"], "app.py")])).toBe("change");
  expect(await kindOf("backup retention", [new File(["Ninety days."], "handbook.md")])).toBe("question");
  expect(await kindOf("Review this.", [new File(["fatal: bad revision"], "stdin")])).not.toBe("change");
});

test("a large change is summed up in a small value", async () => {
  const text = Array.from({ length: 2000 }, (_, index) => DIFF.replaceAll("app.py", `app${index}.py`)).join("");
  const request = await readRequest({ text, files: [], data: [] });
  expect(request).toMatchObject({ size: { files: 2000, added: 4000, removed: 2000 }, problems: [] });
  expect(JSON.stringify(request).length).toBeLessThan(2000);
});
