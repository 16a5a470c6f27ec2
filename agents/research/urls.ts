const URL_IN_TEXT = /\bhttps?:\/\/[^\s<>"`\u3000-\u303f\uff00-\uff1f]{1,2000}/gi;

/** The distinct URLs in a text, outside code blocks, without the punctuation or Markdown around them. */
export function urlsIn(text: string): string[] {
  const prose = text.split(/^ {0,3}```/m).filter((_, index) => index % 2 === 0);
  const urls = (prose.join("\n").replaceAll("](", " (").match(URL_IN_TEXT) ?? []).map(trimmed);
  return [...new Set(urls)].filter((url) => URL.canParse(url));
}

export function withoutUrls(text: string): string {
  return text.replace(URL_IN_TEXT, " ");
}

/** A URL as it may be shown to others. */
export function withoutCredentials(url: string): string {
  return url.replace(/^(\w+:\/\/)[^/?#]*@/, "$1");
}

/** A closing bracket belongs to the URL only if the URL opened it. */
function trimmed(url: string): string {
  let unopened = url.split(")").length - url.split("(").length;
  let end = url.length;
  for (; end > 0; end--) {
    const last = url.charAt(end - 1);
    if (last === ")" && unopened > 0) unopened -= 1;
    else if (!".,;:!?'*]”’".includes(last)) break;
  }
  return url.slice(0, end);
}
