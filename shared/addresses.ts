import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** Where a connection would go: the URL's host and port, and one address that the host stands for. */
export interface Destination {
  host: string;
  port: number;
  address: string;
}

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR("2000::/3");
const NAT64 = ipaddr.IPv6.parseCIDR("64:ff9b::/96");
/** Azure serves each machine's own configuration from this otherwise public address. */
const AZURE_HOST = "168.63.129.16";

/** Whether the address is public, or an entry of `MESH_ALLOW_HOSTS` covers it. */
export function mayReach(destination: Destination, allowHosts: string[]): boolean {
  const address = parseAddress(destination.address);
  if (!address) return false;
  return isPublic(address) || allowHosts.some((entry) => covers(entry, destination, address));
}

export function withoutBrackets(host: string): string {
  return host.startsWith("[") ? host.slice(1, -1) : host;
}

function isPublic(address: Address): boolean {
  if (address instanceof ipaddr.IPv4) return address.range() === "unicast" && address.toString() !== AZURE_HOST;
  if (address.match(NAT64)) return isPublic(new ipaddr.IPv4(address.toByteArray().slice(12)));
  return address.range() === "unicast" && address.match(GLOBAL_UNICAST);
}

function covers(entry: string, destination: Destination, address: Address): boolean {
  if (ipaddr.isValidCIDR(entry)) {
    const range = ipaddr.parseCIDR(entry);
    return range[0].kind() === address.kind() && address.match(range);
  }
  const { host, port = destination.port } = hostAndPort(entry);
  if (port !== destination.port) return false;
  const allowed = parseAddress(host);
  return allowed ? allowed.toString() === address.toString() : plainName(host) === plainName(destination.host);
}

function hostAndPort(entry: string): { host: string; port?: number } {
  const [, host, port] = /^(\[[^\]]*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  return host ? { host: withoutBrackets(host), port: Number(port) } : { host: withoutBrackets(entry) };
}

/** An IPv4 address written as IPv6 is the IPv4 address. */
function parseAddress(text: string): Address | undefined {
  return ipaddr.isValid(text) ? ipaddr.process(text) : undefined;
}

function plainName(host: string): string {
  return host.toLowerCase().replace(/\.$/, "");
}
