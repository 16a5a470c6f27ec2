import { isFinal, isInterrupted, requestOf, type Task } from "../../server/fold/state.ts";
import { resultOf, viewOf } from "../../server/fold/view.ts";
import { treeOf } from "../../server/store/queries.ts";
import type { Store } from "../../server/store/store.ts";
import { type Part, textOf } from "../../shared/message.ts";
import { contentOf } from "../../workers/content.ts";
import type { Content } from "../../workers/task.ts";
import type { TestResult } from "./types.ts";

export function resultOfTest(store: Store, root: Task, started: Task[]): TestResult {
  const view = viewOf(store, root);
  const { state } = root;
  if (!isFinal(state) && !isInterrupted(state)) throw new Error("The task waits for something that cannot happen.");

  const said = store.updates(root).flatMap((update) => (update.kind === "status" && update.parts ? [update] : []));
  const progress = said.filter((update) => !isFinal(update.state) && !isInterrupted(update.state));
  const sent = (task: Task): Content & { agent: string } => ({
    agent: task.agent,
    ...content(requestOf(store, task).message.parts),
  });
  return {
    ...content(state === "completed" || view.artifacts.length > 0 ? resultOf(view) : []),
    state,
    status: textOf(view.status.parts ?? []),
    artifacts: Object.fromEntries(view.artifacts.map(({ id, name = id, parts }) => [name, content(parts)])),
    statuses: [...new Set(progress.map(({ parts = [] }) => textOf(parts)))],
    steps: store.journal(root).flatMap(({ name, kind }) => (name === "" || kind === "retry" ? [] : name)),
    questions: said.filter((update) => isInterrupted(update.state)).map(({ parts = [] }) => textOf(parts)),
    calls: treeOf(store, root)
      .filter(({ parent }) => parent?.task === root.id)
      .map(sent),
    started: started.map(sent),
    elapsed: root.updatedAt - root.createdAt,
  };
}

function content(parts: Part[]): Content {
  return contentOf(parts, (url) => Promise.reject(new Error(`A test does not download ${url}.`)));
}
