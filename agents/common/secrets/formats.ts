import type { Certainty, Secret } from "./secret.ts";
import { isStandIn, isWordy } from "./values.ts";

type Format = [label: string, pattern: RegExp, certainty?: Certainty];

/** Formats that secretlint lacks, or knows only in part. Every repeat is bounded, so a search is linear. */
const FORMATS: Format[] = [
  ["AWS access key ID", /\b(?:AKIA|ASIA|ABIA|ACCA)[A-Z0-9]{16}\b/g],
  ["AWS Bedrock key", /\bABSK[A-Za-z0-9+/]{100,300}={0,2}/g],
  ["Google API key", /\bAIza[\w-]{35}/g],
  ["Google OAuth secret", /\bGOCSPX-[\w-]{28}/g],
  ["Google OAuth token", /\b(?:ya29\.[\w.-]{30,2000}|1\/\/0[\w-]{40,200})/g],
  ["Firebase messaging key", /\bAAAA[\w-]{7}:APA91[\w-]{100,200}/g],
  ["Azure client secret", /\b[\w~.]{3}\dQ~[\w~.-]{31,34}/g],
  ["Azure storage key", /\b(?:AccountKey|SharedAccessKey)=([A-Za-z0-9+/]{42,86}={1,2})/g],
  ["Azure shared access signature", /[?&]sig=([A-Za-z0-9%+/]{42,80}(?:=|%3D))/g, "random"],
  ["Alibaba access key ID", /\bLTAI[A-Za-z0-9]{12,20}\b/g, "random"],
  ["DigitalOcean token", /\bdo[opr]_v1_[a-f0-9]{64}\b/g],
  ["Heroku key", /\bHRKU-[\w-]{36,70}/g],
  ["Fly token", /\b(?:fo1_[\w-]{43}|fm[12][ar]?_[A-Za-z0-9+/]{100,1000})/g],
  ["Netlify token", /\bnf[pcoub]_[A-Za-z0-9]{36}\b/g],
  ["Terraform Cloud token", /\b[A-Za-z0-9]{14}\.atlasv1\.[\w=-]{60,90}/g],
  ["Pulumi token", /\bpul-[a-f0-9]{40}\b/g],
  ["Doppler token", /\bdp\.(?:pt|st|ct|sa|scim|audit)\.[\w.-]{40,80}/g],
  ["GitHub token", /gh[pousr]_[A-Za-z0-9]{36,251}/g],
  ["GitLab token", /\bgl(?:pat|dt|rt|rtr|cbt|ptt|ft|imt|agent|oas|soat|ffct|wt)-[\w.-]{20,200}/g],
  ["Atlassian token", /\b(?:ATATT3|ATCTT3|ATBB|BBDC-)[\w=+/-]{28,400}/g],
  ["PyPI token", /\bpypi-Ag[\w-]{50,1000}/g],
  ["RubyGems key", /\brubygems_[a-f0-9]{48}\b/g],
  ["NuGet key", /\boy2[a-z0-9]{43}\b/g],
  ["JFrog token", /\b(?:AKCp[A-Za-z0-9]{69}|cmVmdGtu[A-Za-z0-9]{56})\b/g],
  ["SonarQube token", /\bsq[apu]_[a-f0-9]{40}\b/g],
  ["Sentry token", /\bsntry[su]_[\w+/=]{60,400}/g],
  ["New Relic key", /\bNR(?:AK|AA|II|IQ|RA)-[\w-]{27,42}/g],
  ["Dynatrace token", /\bdt0[a-z]\d\d\.[A-Z0-9]{24}\.[A-Z0-9]{64}\b/g],
  ["Postman key", /\bPMAK-[a-f0-9]{24}-[a-f0-9]{34}\b/g],
  ["PlanetScale credential", /\bpscale_(?:tkn|pw|oauth)_[\w.-]{32,64}/g],
  ["Supabase key", /\b(?:sbp_(?:v0_)?[a-f0-9]{40}|sb_secret_[\w-]{30,50})/g],
  ["PostHog key", /\bph[xsar]_[A-Za-z0-9]{40,60}\b/g],
  ["Airtable token", /\bpat[A-Za-z0-9]{14}\.[a-f0-9]{64}\b/g],
  ["Dropbox token", /\bsl\.(?:u\.)?[\w-]{130,2000}/g],
  ["Twilio key", /\bSK[a-f0-9]{32}\b/g],
  ["Mailgun key", /\bkey-[a-f0-9]{32}\b/g, "random"],
  ["Mailchimp key", /\b[a-f0-9]{32}-us\d{1,2}\b/g],
  ["Brevo key", /\bx(?:key|smtp)sib-[a-f0-9]{64}-[A-Za-z0-9]{16}\b/g],
  ["Telegram bot token", /(?:\b|bot)(\d{8,10}:AA[\w-]{33})/g],
  ["Discord bot token", /\b[MNO][A-Za-z0-9]{23,27}\.[\w-]{6}\.[\w-]{27,40}/g],
  ["Discord webhook", /\bdiscord(?:app)?\.com\/api\/webhooks\/\d{17,20}\/([\w-]{60,80})/g],
  ["Facebook token", /\bEAA[A-Z][A-Za-z0-9]{90,400}\b/g, "possible"],
  ["Square token", /\bsq0(?:atp|csp)-[\w-]{22,43}/g],
  ["Stripe webhook secret", /\bwhsec_[A-Za-z0-9+/]{32,64}/g],
  ["Braintree token", /\baccess_token\$production\$[a-z0-9]{16}\$[a-f0-9]{32}\b/g],
  ["Salesforce token", /\b00D[A-Za-z0-9]{12,15}![\w.]{80,200}/g],
  ["Anthropic key", /\bsk-ant-[a-z]{3,5}\d\d-[\w-]{40,200}/g],
  ["OpenAI key", /\bsk-(?:(?:proj|svcacct|admin)-[\w-]{40,250}|[A-Za-z0-9]{48}\b)/g],
  ["API key", /\bsk-[A-Za-z0-9]{32,100}\b/g, "random"],
  ["OpenRouter key", /\bsk-or-v1-[a-f0-9]{64}\b/g],
  ["Perplexity key", /\bpplx-[A-Za-z0-9]{48}\b/g],
  ["Replicate token", /\br8_[A-Za-z0-9]{37}\b/g],
  ["xAI key", /\bxai-[A-Za-z0-9]{80}\b/g],
  ["Hugging Face token", /\bhf_[A-Za-z0-9]{34}\b/g],
  ["LangSmith key", /\blsv2_(?:pt|sk)_[a-f0-9]{32}_[a-f0-9]{10}\b/g],
  ["age secret key", /\bAGE-SECRET-KEY-1[A-Z0-9]{58}\b/g],
  ["Encoded private key", /\bLS0tLS1CRUdJTiB(?:QUklWQVRF|SU0EgUFJJVkFURS|FQyBQUklWQVRF|PUEVOU1NI)[\w+/=]{60,12000}/g],
  ["JSON Web Token", /\beyJ[\w-]{10,1000}\.eyJ[\w-]{10,12000}\.[\w-]{20,1400}/g, "random"],
];

export function findFormats(text: string): Secret[] {
  return FORMATS.flatMap(([label, pattern, certainty = "certain"]) =>
    [...text.matchAll(pattern)].flatMap((match): Secret[] => {
      const value = match[1] ?? match[0];
      if (isStandIn(value) || isSampleJwt(value) || isPhrase(value)) return [];
      const end = match.index + match[0].length;
      return [{ label, certainty, start: end - value.length, end }];
    }),
  );
}

/** A long name or slug that happens to begin like a token. */
function isPhrase(value: string): boolean {
  return value.split(/[-_.]/).length > 3 && isWordy(value);
}

/** Tutorials all use the same subject. */
function isSampleJwt(value: string): boolean {
  if (!value.startsWith("eyJ")) return false;
  return /"1234567890"|John Doe/.test(Buffer.from(value.split(".")[1] ?? "", "base64url").toString());
}
