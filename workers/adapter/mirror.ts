import type * as a2a from "@a2a-js/sdk";
import type { JsonObject, Part } from "../../shared/message.ts";
import { type ArtifactDetails, type Report, type ReportOf, report as reportSchema } from "../../shared/reports.ts";
import { checkSize } from "../content.ts";
import { Fatal } from "../errors.ts";
import type { Run } from "../run.ts";
import { type Event, isOver, isQuestion, partsOf, type Rest, restingState, unlessEmpty } from "./wire.ts";

export interface MirroredArtifact {
  id: string;
  details: ArtifactDetails;
  parts: Part[];
}

/** Writes the events of an A2A task as one step's output. Of a snapshot it writes only what is new. */
export class Mirror {
  status: a2a.TaskStatus | undefined;

  private readonly artifacts: Map<string, MirroredArtifact>;
  private readonly changed = new Set<string>();
  private statusMetadata: JsonObject | undefined;
  private reply: a2a.Message | undefined;
  /** There is a task, so a Message is its last word and no bare reply. */
  private begun: boolean;

  /** `earlier` is what turns before this one have written. */
  constructor(
    private readonly run: Run,
    private readonly step: string,
    earlier?: MirroredArtifact[],
  ) {
    this.artifacts = new Map(earlier?.map((artifact) => [artifact.id, { ...artifact, parts: [...artifact.parts] }]));
    this.begun = earlier !== undefined;
  }

  /** How the turn would end if it ended now. Undefined while the task is at work. */
  get rest(): Rest | undefined {
    const message = this.reply ?? this.status?.message;
    const state = this.reply ? "completed" : restingState(this.status);
    if (!state) return undefined;
    const parts = message && checkSize(partsOf(message.parts), "The agent's message");
    const question = { state, parts: parts ?? [] };
    if (isQuestion(question)) {
      check({ kind: "ask", name: this.step, ...question });
      return question;
    }
    const metadata = this.reply ? unlessEmpty(this.reply.metadata) : this.statusMetadata;
    const ending = { state, parts, metadata, bare: (this.reply && !this.begun) || undefined } as ReportOf<"finished">;
    check({ ...ending, kind: "finished" });
    return ending;
  }

  get changedArtifacts(): MirroredArtifact[] {
    return [...this.changed].flatMap((id) => this.artifacts.get(id) ?? []);
  }

  take({ $case, value }: Event): void {
    if ($case === "message") {
      this.reply = value;
      return;
    }
    this.begun = true;
    if ($case === "statusUpdate") {
      this.takeStatus(value.status, unlessEmpty(value.metadata));
    } else if ($case === "artifactUpdate") {
      if (value.artifact) this.write(value.artifact, partsOf(value.artifact.parts), value.append, value.lastChunk);
    } else {
      for (const artifact of value.artifacts ?? []) this.catchUp(artifact, isOver(value.status));
      if (!Bun.deepEquals(value.status, this.status)) this.takeStatus(value.status, undefined);
    }
  }

  private takeStatus(status: a2a.TaskStatus | undefined, metadata: JsonObject | undefined): void {
    this.status = status;
    this.statusMetadata = metadata;
    const parts = partsOf(status?.message?.parts);
    if (!restingState(status) && (parts.length > 0 || metadata)) this.put({ kind: "status", parts, metadata });
  }

  private catchUp(artifact: a2a.Artifact, last: boolean): void {
    const parts = joinText(partsOf(artifact.parts));
    const known = this.artifacts.get(artifact.artifactId);
    const added = known && additionTo(joinText(known.parts), parts);
    if (added?.length !== 0) this.write(artifact, added ?? parts, added !== undefined, last);
  }

  private write(artifact: a2a.Artifact, parts: Part[], append: boolean, last: boolean): void {
    const id = artifact.artifactId || "result";
    const known = append ? this.artifacts.get(id) : undefined;
    const details: ArtifactDetails = {
      name: artifact.name || known?.details.name,
      description: artifact.description || known?.details.description,
      metadata: unlessEmpty({ ...known?.details.metadata, ...artifact.metadata }),
      extensions: artifact.extensions?.length ? artifact.extensions : known?.details.extensions,
    };
    this.put({ kind: "output", artifact: id, parts, details, replace: !append, last: Boolean(last) });

    const whole = known?.parts ?? [];
    for (const part of parts) whole.push(part);
    this.artifacts.set(id, { id, details, parts: whole });
    this.changed.add(id);
  }

  private put(report: ReportOf<"output" | "status">): void {
    check(report);
    checkSize(report.parts, `The agent's ${report.kind}`);
    this.run.output.put(this.step, report);
  }
}

/** The log would skip a malformed report, and with it all of the run's later ones. */
function check(report: Report): void {
  const [issue] = reportSchema.safeParse(report).error?.issues ?? [];
  if (issue) throw new Fatal(`The agent sent an event that is not A2A. ${issue.path.join(".")}: ${issue.message}.`);
}

/** A stored task keeps each streamed chunk as a part of its own. */
function joinText(parts: Part[]): Part[] {
  const joined: Part[] = [];
  for (const part of parts) {
    const previous = joined.at(-1);
    if (previous?.text !== undefined && part.text !== undefined && !part.metadata) previous.text += part.text;
    else joined.push({ ...part });
  }
  return joined;
}

/** What must be appended to `known` to make it `whole`. Undefined if appending cannot do it. */
function additionTo(known: Part[], whole: Part[]): Part[] | undefined {
  const differing = known.findIndex((part, index) => !Bun.deepEquals(part, whole[index]));
  const further = whole.slice(known.length);
  if (differing < 0) return further;
  const [before, after] = [known[differing]?.text, whole[differing]?.text];
  const grew = differing === known.length - 1 && before !== undefined && after?.startsWith(before);
  return grew ? [{ text: after?.slice(before.length) }, ...further] : undefined;
}
