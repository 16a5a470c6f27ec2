import { fileSize } from "./format.ts";
import { type Artifact, type Part, textOf } from "./gateway/a2a.ts";
import { Failure } from "./gateway/http.ts";

/** In base64 this just fits a request of 10 MiB. */
const MAX_UPLOAD_BYTES = 7 * 1024 * 1024;

export interface Download {
  name: string;
  save(): void;
}

/** Files go as their bytes. Whatever encoding they were saved in is for the agent to work out. */
export function partsOfFiles(files: File[]): Promise<Part[]> {
  const bytes = files.reduce((sum, file) => sum + file.size, 0);
  if (bytes > MAX_UPLOAD_BYTES) {
    const limit = fileSize(MAX_UPLOAD_BYTES);
    throw new Failure(
      `The files weigh ${fileSize(bytes)}, and a request takes ${limit} of them. Remove or split some.`,
    );
  }
  return Promise.all(
    files.map(async (file) => ({ raw: await base64Of(file), filename: file.name, mediaType: file.type || undefined })),
  );
}

/** An artifact's text as one file, its data as another, and each file that it holds. */
export function downloadsOf({ artifactId, name = artifactId, parts }: Artifact): Download[] {
  const named = (extension: string): string => (name.includes(".") ? name : `${name}.${extension}`);
  const text = textOf(parts);
  const data = parts.flatMap((part) => (part.data === undefined ? [] : [part.data]));
  const downloads = parts.flatMap(({ raw, filename }) =>
    raw === undefined ? [] : fileDownload(filename || name, raw),
  );
  if (text) downloads.push(download(named("md"), () => text));
  if (data.length > 0)
    downloads.push(download(named("json"), () => JSON.stringify(data.length > 1 ? data : data[0], null, 2)));
  return downloads;
}

export function fileDownload(name: string, base64: string): Download {
  return download(name, () => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0)));
}

function download(name: string, content: () => BlobPart): Download {
  const save = (): void => {
    // Under its own media type, an agent's HTML or SVG could be opened as a page of this origin.
    const href = URL.createObjectURL(new Blob([content()], { type: "application/octet-stream" }));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  return { name, save };
}

function base64Of(file: File): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(",")[1] ?? "");
    reader.onerror = () =>
      reject(new Failure(`"${file.name}" cannot be read. If it is a folder, attach the files in it.`));
    reader.readAsDataURL(file);
  });
}
