import type { JSX } from "preact";
import { type Download, fileDownload } from "../files.ts";
import type { Part } from "../gateway/a2a.ts";
import { Icon } from "./icon.tsx";
import { Markdown, OutsideLink, Plain } from "./markdown.tsx";

/** A message's or an artifact's content. A caller's text is shown letter for letter, as it is often a diff. */
export function Parts({ parts, verbatim = false }: { parts: Part[]; verbatim?: boolean }): JSX.Element {
  return <div class="parts">{parts.map((part) => contentOf(part, verbatim))}</div>;
}

export function DownloadButton({ download }: { download: Download }): JSX.Element {
  return (
    <button type="button" class="button file" aria-label={`Download ${download.name}`} onClick={download.save}>
      <Icon name="download" />
      <span>{download.name}</span>
    </button>
  );
}

function contentOf({ text, raw, url, data, filename }: Part, verbatim: boolean): JSX.Element | null {
  if (text === "") return null;
  if (text !== undefined) return verbatim ? <Plain text={text} /> : <Markdown text={text} />;
  if (raw !== undefined) return <DownloadButton download={fileDownload(filename || "file", raw)} />;
  if (url === undefined) return <Plain text={JSON.stringify(data ?? null, null, 2)} />;
  return (
    <p>
      <OutsideLink href={url}>{filename || url}</OutsideLink>
    </p>
  );
}
