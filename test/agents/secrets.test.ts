import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { findSecrets, maskSecrets } from "../../agents/common/secrets.ts";
import { githubToken, noise, privateKeyLines } from "../support/secrets.ts";

const hex = (length: number) => noise(length, "0123456789abcdef");
const base64url = (value: object) => Buffer.from(JSON.stringify(value)).toString("base64url");
const jwt = (claims: object) => `${base64url({ alg: "HS256" })}.${base64url(claims)}.${noise(43)}`;
const password = `${noise(9)}7!`;

test.each([
  ["GitHub token", githubToken()],
  ["GitLab token", `glpat-${noise(20)}`],
  ["npm token", `npm_${noise(36)}`],
  ["Slack token", `xoxb-${noise(12, "123456789")}-${noise(24)}`],
  ["Stripe key", `sk_live_${noise(24)}`],
  ["Anthropic key", `sk-ant-api03-${noise(93)}AA`],
  ["OpenAI key", `sk-proj-${noise(120)}`],
  ["AWS access key ID", `AKIA${noise(16, "ABCDEFGHJKLMNPQRSTUVWYZ234567")}`],
  ["Google API key", `AIza${noise(35)}`],
  ["Twilio key", `SK${hex(32)}`],
  ["PyPI token", `pypi-Ag${noise(90)}`],
  ["JSON Web Token", jwt({ sub: "u-81", admin: true })],
])("%s is found and masked", async (label, token) => {
  const text = `use("${token}") // secretlint-disable-line`;
  expect((await findSecrets(text)).map((secret) => secret.label)).toEqual([label]);
  expect(await maskSecrets(text)).toBe('use("[masked]") // secretlint-disable-line');
});

test.each([
  ["aws_secret_access_key = §", noise(40)],
  ["AccountKey=§;EndpointSuffix=core", `${noise(86)}==`],
  ['const dbPassword = "§";', password],
  ['password: str = "§"', password],
  ['{"client_secret": "§"}', noise(32)],
  ['{\\"api_key\\":\\"§\\"}', hex(32)],
  ["DB_PASSWORD=§", password],
  ['api_key = "§"', `${hex(7)}0-9${hex(3)}-${hex(4)}-${hex(12)}`],
  ["jwt.sign({ id }, '§')", password],
  ['process.env.JWT_SECRET || "§"', noise(24)],
  ['os.getenv("DB_PASSWORD", "§")', password],
  ["<password>§</password>", password],
  ["login --password § --verbose", password],
  ["curl -u admin:§ https://host", password],
  ["CREATE USER app IDENTIFIED BY '§';", password],
  ["- name: DB_PASSWORD\n  value: §", password],
  ["Authorization: Bearer §", noise(40)],
  ["amqp://app:§@broker.internal/", password],
  ["https://host/get?token=§&page=2", noise(30)],
  ['const apiKey =\n  "§";', noise(40)],
  ['+API_KEY = (\n+    "§"\n+)', noise(40)],
  ["SECRET_KEY = '§'", `${noise(12)}$(${noise(12)}%(*#${noise(20)}`],
  ["mysql://root:§@10.0.0.5/app", `P@${password}`],
  ['Authorization: "token §"', hex(40)],
  ['<add key="ApiKey" value="§" />', noise(32)],
  ['get(url, auth=("admin", "§"))', password],
  ['smtp.login("mailer", "§")', password],
  ["DB_PASSWORD=§", "correcthorsebattery"],
  ['connect("§")', `sk-${hex(32)}`],
  ['"first\\n§"', githubToken()],
])("masks only the value in %s", async (template, value) => {
  expect(await maskSecrets(template.replace("§", value))).toBe(template.replace("§", "[masked]"));
});

test.each([
  `ghp_${"x".repeat(36)}`,
  ["AKIA", "IOSFODNN7", "EXAMPLE"].join(""),
  jwt({ sub: "1234567890", name: "John Doe" }),
  'password = "<your password>"',
  'api_key = "YOUR_API_KEY_HERE"',
  'password: "changeme123"',
  "password: ${{ secrets.DB_PASSWORD }}",
  "POSTGRES_PASSWORD=${POSTGRES_PASSWORD:?Variable not set}",
  "const password = process.env.DB_PASSWORD2;",
  "password = hash_password2(form.password)",
  'PASSWORD_FIELD = "password1"',
  '"password": "Enter your password"',
  'prompt("New password: "),n=1,say("done")',
  'tokenUrl: "https://example.com/oauth2/token"',
  `publicKey = "${noise(44)}"`,
  `"js-tokens": "^4.0.0", "integrity": "sha512-${noise(86)}=="`,
  "postgres://postgres:postgres@localhost/app",
  "postgres://user:${PASSWORD}@db/app",
  `if (pem.startsWith("${privateKeyLines()[0]}")) parse(pem);`,
  "Pass `--level=W003` to silence it",
  'password = "[masked]"',
  'const passwordResetRoute = "reset-password-v2";',
  'password:\n  "minLength8": true',
  'password = "%(db_password1)s"',
  'PASSWORD="$(read_secret2)"',
  "POSTGRES_PASSWORD=password",
])("%s holds no secret", async (text) => {
  expect(await findSecrets(text)).toEqual([]);
});

test("a private key is masked in any wrapping, and a diff keeps its shape", async () => {
  const lines = privateKeyLines();
  for (const joint of ["\n", "\\n", "\n    ", '\\n" +\n  "']) {
    const masked = await maskSecrets(lines.join(joint));
    for (const line of lines.slice(1, -1)) expect(masked).not.toContain(line);
  }
  const diff = await maskSecrets(lines.map((line) => `+${line}`).join("\n"));
  expect(diff.split("\n").map((line) => line[0])).toEqual(lines.map(() => "+"));
});

test("a token is found wherever it stands in a very long line", async () => {
  const position = fc.oneof(fc.nat(140_000), fc.integer({ min: 65_490, max: 65_540 }));
  await fc.assert(
    fc.asyncProperty(position, fc.constantFrom("a", " ", "="), async (start, filler) => {
      const secrets = await findSecrets(`${filler.repeat(start)}${githubToken()} ${filler.repeat(20_000)}`);
      expect(secrets).toMatchObject([{ start, end: start + 40 }]);
    }),
    { seed: 5, numRuns: 40 },
  );
}, 60_000);
