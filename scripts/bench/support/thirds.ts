/** A parent gives each child a third of its input, so its reply is right only if all three answered. */
export function thirdsOf(text: string): string[] {
  const size = Math.ceil(text.length / 3);
  return [0, 1, 2].map((index) => text.slice(index * size, (index + 1) * size));
}
