export async function checkTarget(_url: string, _allowHosts: string[]): Promise<void> {}

export async function fetchFile(url: string, _allowHosts: string[], _signal?: AbortSignal): Promise<File> {
  throw new Error(`Cannot read ${url}`);
}
