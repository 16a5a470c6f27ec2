import type { JSX } from "preact";

const PATHS = {
  plus: "M8 3v10M3 8h10",
  close: "m4 4 8 8M12 4l-8 8",
  download: "M8 2v8M4.5 7 8 10.5 11.5 7M3 13.5h10",
  upload: "M8 11V3M4.5 6 8 2.5 11.5 6M3 13.5h10",
  check: "m3 8.5 3.5 3.5L13 4.5",
  alert: "M8 3.5V9M8 12.3v.2",
  arrow: "M3 8h10M9 4l4 4-4 4",
};

export function Icon({ name }: { name: keyof typeof PATHS }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
