/** Values that pass validation but belong to no person: reserved, published for testing, or plainly made up. */

const RESERVED_DOMAIN = /(^|[.-])(example|test|invalid|localhost|local|internal|noreply|sample|fake|dummy)([.-]|$)/;
const MADE_UP_DOMAIN =
  /^((my|your|some|any|other)-?)?(domain|company|site|website|host|server|app|org|email|provider|foo|bar|baz|foobar|acme|contoso|abc|xyz|somewhere|[a-z])\.[a-z.]{2,6}$/;
const SERVICE_DOMAIN = /(^|\.)(gserviceaccount\.com|googlegroups\.com|sentry\.io|openssh\.com|libssh\.org)$|^lists?\./;
const MADE_UP_MAILBOX =
  /^((my|your|some|an|the|new|other)[._-]?)?(user(name)?|name|e?mail|address|account|test(er|ing|user)?|example|sample|demo|dummy|fake|foo|bar|baz|me|you|some(one|body)|nobody|sender|recipient|x+|abc|(john|jane|j)[._-]?doe|first(name)?[._-]?last(name)?)\d{0,3}$/;
const ROLE_MAILBOX =
  /^(admin(istrator)?|root|info|hello|hi|contact|support|help(desk)?|sales|billing|team|office|press|legal|privacy|security|abuse|conduct|(web|post|host)master|dev(el|ops|s|elopers?)?|ops|oss|open-?source|git(hub|lab)?|ci|builds?|actions?|github-actions|alerts?|notifications?|feedback|jobs|careers|bugs|service|accounts|orders|onboarding|engineering|maintainers|community|api|mailer)$|no[._-]?reply|(^|[._-])(bot|dev|devel|team|support|security)$/;

/** The test numbers of card networks and payment providers that have no telling pattern. */
const TEST_CARDS = new Set([
  ...["4012888888881881", "4000056655665556", "4917610000000000", "4988438843884305", "4532015112830366"],
  ...["5105105105105100", "5200828282828210", "5425233430109903", "2223003122003222", "2223000048400011"],
  ...["378282246310005", "371449635398431", "378734493671000", "6011000990139424", "5610591081018250"],
  ...["30569309025904", "38520000023237", "3056930009020004", "36227206271667", "3530111333300000", "3566002020360505"],
]);

/** Examples from the IBAN registry, and those that documentation most often repeats. */
const EXAMPLE_IBANS = new Set([
  ...["DE89370400440532013000", "GB29NWBK60161331926819", "GB33BUKB20201555555555", "NL91ABNA0417164300"],
  ...["FR1420041010050500013M02606", "ES9121000418450200051332", "BE68539007547034", "CH9300762011623852957"],
  ...["AT611904300234573201", "PL61109010140000071219812874", "NO9386011117947", "SE4550000000058398257466"],
  ...["DK5000400440116243", "DE75512108001245126199", "BE71096123456769", "IT60X0542811101000000123456"],
]);

/** Both were printed as specimens, and are void. */
const SPECIMEN_SSNS = new Set(["078051120", "219099999"]);

/** Ranges that North American and British regulators keep for fiction. */
const FICTIONAL_PHONE = /^\+1(\d{3}555\d{4}|555\d{7})$|^\+44(7700900|2079460|1632960|1\d{2}4960)\d{3}$/;

const COUNTING = /123456|234567|345678|987654/;

export function isPlaceholderEmail(address: string): boolean {
  const [tagged = "", domain = ""] = address.toLowerCase().split("@");
  const mailbox = tagged.replace(/\+.*/, "");
  return (
    [RESERVED_DOMAIN, MADE_UP_DOMAIN, SERVICE_DOMAIN].some((pattern) => pattern.test(domain)) ||
    [MADE_UP_MAILBOX, ROLE_MAILBOX].some((pattern) => pattern.test(mailbox))
  );
}

export function isPlaceholderCard(digits: string): boolean {
  return TEST_CARDS.has(digits) || new Set(digits).size <= 3 || /(\d)\1{5}/.test(digits) || COUNTING.test(digits);
}

export function isPlaceholderIban(iban: string): boolean {
  return EXAMPLE_IBANS.has(iban) || COUNTING.test(iban);
}

export function isPlaceholderSsn(digits: string): boolean {
  return SPECIMEN_SSNS.has(digits) || COUNTING.test(digits) || /^(\d)\1\1(\d)\2(\d)\3{3}$/.test(digits);
}

export function isPlaceholderPhone(international: string): boolean {
  return FICTIONAL_PHONE.test(international) || COUNTING.test(international) || /(\d)\1{5}/.test(international);
}
