import { readFileSync } from 'node:fs';
import { launch, scratchDir } from './instance.ts';

/** A self-signed one, for 127.0.0.1, hooks.test and mail.test. */
export async function certificate() {
  const dir = scratchDir();
  const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1,DNS:hooks.test,DNS:mail.test'];
  await launch(
    [
      'openssl',
      'req',
      '-x509',
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:P-256',
      '-nodes',
      '-keyout',
      'key',
      '-out',
      'cert',
      ...subject,
    ],
    { cwd: dir },
  ).done;
  return { file: `${dir}/cert`, tls: { key: readFileSync(`${dir}/key`), cert: readFileSync(`${dir}/cert`) } };
}
