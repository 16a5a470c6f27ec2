import type { Content } from "a2a-mesh";
import type { z } from "zod";

/** The first data part that has this shape. */
export function dataPart<Shape extends z.ZodType>({ data }: Content, shape: Shape): z.output<Shape> | undefined {
  return data.map((part) => shape.safeParse(part)).find((result) => result.success)?.data;
}
