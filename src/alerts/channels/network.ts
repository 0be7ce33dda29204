// Proxies and certificate authorities, as curl would find them.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../../errors.ts';
import { isUrl, type Network } from '../../instance/configuration/channels.ts';

/** Where the distributions keep the bundle that their tools add a company's authority to. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** Node's own 250 ms for each of a host's addresses are too few on a slow link. */
const ADDRESS_LIMIT_MS = 3000;

function setting(network: Network, name: string): string {
  const upper = name.toUpperCase();
  return network[name] ?? network[upper] ?? process.env[name] ?? process.env[upper] ?? '';
}

export async function allowSlowLinks(): Promise<void> {
  (await import('node:net')).setDefaultAutoSelectFamilyAttemptTimeout(ADDRESS_LIMIT_MS);
}

export async function trustedAuthorities(network: Network): Promise<string[]> {
  const inDirectories = setting(network, 'SSL_CERT_DIR')
    .split(':')
    .flatMap((dir) => quietly(() => readdirSync(dir).map((name) => join(dir, name))) ?? []);
  const files = [
    SYSTEM_BUNDLES.find(existsSync) ?? '',
    setting(network, 'SSL_CERT_FILE'),
    setting(network, 'NODE_EXTRA_CA_CERTS'),
    ...inDirectories,
  ];
  const texts = files.flatMap((file) => quietly(() => readFileSync(file, 'latin1')) ?? []);
  return [...(await import('node:tls')).rootCertificates, ...texts.filter((text) => text.includes('-----BEGIN'))];
}

export const bareHost = (url: URL): string => url.hostname.replace(/^\[|\]$|\.$/g, '').toLowerCase();

async function isExempt(url: URL, entry: string): Promise<boolean> {
  const { BlockList, isIP } = await import('node:net');
  const host = bareHost(url);
  const [, name = entry, port] = isIP(entry) ? [] : (/^\[?(.*?)\]?(?::(\d+))?$/.exec(entry) ?? []);
  if (port && port !== (url.port || (url.protocol === 'https:' ? '443' : '80'))) return false;
  const [address = '', bits] = name.split('/');
  if (!isIP(host)) return name === '*' || `.${host}`.endsWith(`.${name.replace(/^\*?\.|\.$/g, '')}`);
  if (!bits || isIP(address) !== isIP(host)) return name === '*' || name === host;
  const [list, family] = [new BlockList(), isIP(host) === 4 ? 'ipv4' : 'ipv6'] as const;
  quietly(() => list.addSubnet(address, Number(bits), family));
  return list.check(host, family);
}

export async function proxyFor(url: URL, network: Network): Promise<URL | undefined> {
  const name = `${url.protocol.slice(0, -1)}_proxy`;
  const proxy = setting(network, name);
  if (!proxy) return undefined;
  for (const entry of setting(network, 'no_proxy')
    .toLowerCase()
    .match(/[^\s,]+/g) ?? [])
    if (await isExempt(url, entry)) return undefined;
  const address = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (!isUrl(address, 'http'))
    throw new Error(
      `${name} must be an http:// or https:// URL${proxy.includes('@') ? ', with / ? and # in a password written as %2F %3F and %23' : ''}`,
    );
  const { username, password } = new URL(address);
  // A raw / or # in a password makes the user look like the host.
  if (quietly(() => decodeURIComponent(username + password)) === undefined || /^\w+:\/\/[^/?#]*[/?#].*@/.test(address))
    throw new Error(`${name} has a malformed user or password; write % / ? and # there as %25 %2F %3F and %23`);
  return new URL(address);
}
