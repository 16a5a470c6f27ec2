import MarkdownIt, { type Token } from "markdown-it";
import { type ComponentChild, h, type JSX } from "preact";
import { useMemo } from "preact/hooks";

/** Longer text is shown plain and cut short, as it is parsed anew with each piece that streams in. */
const MAX_CHARS = 200_000;
/** A few short lines can make a table of a hundred thousand cells. */
const MAX_TOKENS = 50_000;
const MAX_NESTING = 32;

const CONTAINERS = new Set("p blockquote ul ol li strong em s table thead tbody tr th td".split(" "));
const LINK_SCHEMES = ["http:", "https:", "mailto:"];

const parser = new MarkdownIt({ html: false, breaks: true });

/** Untrusted Markdown, built from the parser's tokens. No HTML is ever parsed, and no image is loaded. */
export function Markdown({ text }: { text: string }): JSX.Element {
  const nodes = useMemo(() => nodesOf(text), [text]);
  return <div class="prose">{nodes}</div>;
}

export function Plain({ text }: { text: string }): JSX.Element {
  return (
    <>
      <pre>{text.slice(0, MAX_CHARS)}</pre>
      {text.length > MAX_CHARS && <p class="muted small">This is only the beginning: the rest is too long to show.</p>}
    </>
  );
}

/** Its children are plain text unless the address is one of the web or of mail. */
export function OutsideLink({ href, children }: { href: string; children: ComponentChild }): JSX.Element {
  if (!URL.canParse(href) || !LINK_SCHEMES.includes(new URL(href).protocol)) return <>{children}</>;
  return (
    <a href={href} title={href} target="_blank" rel="noopener noreferrer">
      {children}
    </a>
  );
}

function nodesOf(text: string): ComponentChild {
  const tokens = text.length <= MAX_CHARS ? parser.parse(text, {}) : undefined;
  return tokens && tokens.length <= MAX_TOKENS ? build(tokens) : <Plain text={text} />;
}

function build(tokens: Token[]): ComponentChild[] {
  const open: { token: Token; siblings: ComponentChild[] }[] = [];
  let nodes: ComponentChild[] = [];
  for (const token of shallow(tokens)) {
    if (token.nesting === 0) {
      nodes.push(leaf(token));
    } else if (token.nesting === 1) {
      open.push({ token, siblings: nodes });
      nodes = [];
    } else {
      const parent = open.pop();
      parent?.siblings.push(container(parent.token, nodes));
      nodes = parent?.siblings ?? nodes;
    }
  }
  return nodes;
}

/** A run of asterisks nests as deep as it is long, which would overflow the stack when drawn. */
function shallow(tokens: Token[]): Token[] {
  let depth = 0;
  return tokens.filter(({ nesting }) => {
    const outer = Math.min(depth, depth + nesting);
    depth += nesting;
    return nesting === 0 || outer < MAX_NESTING;
  });
}

function container(token: Token, children: ComponentChild[]): ComponentChild {
  const { tag, hidden } = token;
  if (tag === "a") return <OutsideLink href={String(token.attrGet("href"))}>{children}</OutsideLink>;
  if (tag === "ol") return <ol start={Number(token.attrGet("start") ?? 1)}>{children}</ol>;
  // The page's own headings stay above those of any text in it.
  if (/^h\d$/.test(tag)) return h(tag <= "h2" ? "h3" : "h4", null, children);
  return hidden || !CONTAINERS.has(tag) ? children : h(tag, null, children);
}

function leaf(token: Token): ComponentChild {
  switch (token.type) {
    case "inline":
      return build(token.children ?? []);
    case "code_inline":
      return <code>{token.content}</code>;
    case "fence":
    case "code_block":
      return <pre>{token.content}</pre>;
    case "softbreak":
    case "hardbreak":
      return <br />;
    case "hr":
      return <hr />;
    case "image":
      return <OutsideLink href={String(token.attrGet("src"))}>[Image: {token.content || "untitled"}]</OutsideLink>;
    default:
      return token.content;
  }
}
