import { mkdirSync, writeFileSync } from "node:fs";
import { join, parse } from "node:path";
import { type Part, textOf } from "../../shared/message.ts";
import { type Artifact, hasText, nameOf, stateOf, statusText, type Task } from "./client/task.ts";
import { tell } from "./display/output.ts";

/** The artifacts' text or, where there is none, their data. An agent with no artifacts answers in its last status. */
export function resultText(task: Task): string {
  const { artifacts = [] } = task;
  if (artifacts.length === 0) return stateOf(task) === "completed" ? statusText(task) : "";
  const texts = artifacts.some(hasText)
    ? artifacts.filter(hasText).map(({ parts }) => textOf(parts))
    : artifacts.flatMap(({ parts }) => parts.filter(isData).map(({ data }) => JSON.stringify(data, null, 2)));
  return texts.join("\n");
}

/** Names what `resultText` leaves out. */
export function tellOfTheRest({ id, artifacts = [] }: Task): void {
  const isPrinted = artifacts.some(hasText) ? ({ text }: Part) => text !== undefined : isData;
  const names = artifacts.filter(({ parts }) => !parts.every(isPrinted)).map(nameOf);
  if (names.length > 0) tell(`Not shown: ${names.join(", ")}. Save it all with: a2a-mesh task ${id} --out DIR`);
}

/** One file for each part. An agent chooses no folder and replaces no file. */
export function saveArtifacts({ artifacts = [] }: Task, folder: string): void {
  mkdirSync(folder, { recursive: true });
  for (const artifact of artifacts) {
    for (const part of artifact.parts) {
      tell(`Saved ${writeNew(folder, fileName(artifact, part), contentOf(part))}`);
    }
  }
}

function isData({ data }: Part): boolean {
  return data !== undefined;
}

function fileName(artifact: Artifact, part: Part): string {
  const wanted = part.filename || nameOf(artifact);
  const name = wanted.slice(-60).replace(/^\.|[^\p{L}\p{N}._-]/gu, "_");
  if (part.url !== undefined) return `${name}.url`;
  if (part.raw !== undefined || name.includes(".")) return name;
  return `${name}.${isData(part) ? "json" : "txt"}`;
}

function contentOf({ text, raw, url, data = null }: Part): string | Buffer {
  return text ?? url ?? (raw === undefined ? `${JSON.stringify(data, null, 2)}\n` : Buffer.from(raw, "base64"));
}

function writeNew(folder: string, wanted: string, content: string | Buffer): string {
  const { name, ext } = parse(wanted);
  for (let copy = 1; ; copy++) {
    const path = join(folder, copy === 1 ? wanted : `${name}-${copy}${ext}`);
    try {
      writeFileSync(path, content, { flag: "wx" });
      return path;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
  }
}
