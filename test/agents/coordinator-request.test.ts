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
  ["Please review my change", "greeting"],
  ["Can you review my PR?", "greeting"],
  ["What can you do? Please list your skills.", "greeting"],
  ["Is it safe to delete old backups?", "question"],
  ["What does the handbook say about this error?\n```\nENOSPC\n```", "question"],
  ["Check this: how long do we keep backups?", "question"],
  ["Any security issues?\n```js\neval(text)\n```", "change"],
  ["Can you do a security review of this: ```eval(text)```", "change"],
  ["```js\neval(text)\n```", "change"],
  ["Review this code:\nconst total = eval(text);", "change"],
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
  expect(await kindOf("", [new File(["eval(text)"], "app.py")])).toBe("change");
  expect(await kindOf("Is this safe to merge?", [new File(["USER root"], "Dockerfile")])).toBe("change");
  expect(await kindOf("Which port does it use?", [new File(["port: 80"], "app.yml")])).toBe("question");
  expect(await kindOf("backup retention", [new File(["Ninety days."], "handbook.md")])).toBe("question");
  expect(await kindOf("Review this.", [new File(["fatal: bad revision"], "stdin")])).not.toBe("change");
});

test("a source file beside a diff is said not to be reviewed", async () => {
  const files = ["util.py", "guide.md", "scan.sarif"].map((name) => new File(["text"], name));
  expect(await readRequest({ text: DIFF, files, data: [] })).toMatchObject({
    notes: ["Only the diff was reviewed, not the files attached beside it: util.py."],
  });
});

test("a large change is summed up in a small value", async () => {
  const text = Array.from({ length: 2000 }, (_, index) => DIFF.replaceAll("app.py", `app${index}.py`)).join("");
  const request = await readRequest({ text, files: [], data: [] });
  expect(request).toMatchObject({ size: { files: 2000, added: 4000, removed: 2000 }, problems: [] });
  expect(JSON.stringify(request).length).toBeLessThan(2000);
});
