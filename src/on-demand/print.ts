// --print: one script for any Bourne shell, which gives each section a bash of its own, as rc does.

import { readAsset } from '../assets.ts';
import { prelude, sectionScript } from '../executor/script.ts';
import type { TempOptions } from '../executor/temp-dir.ts';
import { isSelf } from '../executor/user.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { instanceSeenBy } from '../instance/configuration/withholding.ts';
import type { Instance } from '../instance/instance.ts';
import { nestingEnvironment } from '../instance/locations.ts';
import type { Task } from '../instance/order.ts';
import { searchPath } from '../instance/search-path.ts';
import { userOf } from '../instance/section-user.ts';
import { findAccount } from '../system/accounts.ts';
import { quote } from '../text/quote.ts';
import type { Selection } from './selection.ts';

/** `command <<'END'`, the text, and a delimiter that the text does not hold. */
function hereDocument(command: string, after: string, text: string): string {
  let delimiter = 'END_OF_RC_TEXT';
  while (text.includes(delimiter)) delimiter += '_';
  return `${command} <<'${delimiter}'${after}\n${text}${delimiter}\n`;
}

/** The fleet's URL is for rc alone, and a script gets passed around. */
function withoutFleetPassword(instance: Instance): Instance {
  const { configuration } = instance;
  const url = configuration.variables.get('rc_fleet_url');
  if (!url?.value) return instance;
  const variables = new Map(configuration.variables).set('rc_fleet_url', {
    ...url,
    value: maskFor(instance)(url.value),
  });
  return { ...instance, configuration: { ...configuration, variables } };
}

export async function printedScript(
  whole: Instance,
  selection: Selection,
  options: TempOptions & { failFast?: boolean | undefined },
): Promise<string> {
  const instance = withoutFleetPassword(whole);
  const environment = { PATH: searchPath(instance.locations), ...nestingEnvironment(instance.locations) };
  const onFailure = selection.isAll && !options.failFast ? ' || rc_status=1' : ' || exit 1';
  const sectionText = async ({ pkg, section }: Task): Promise<string> => {
    const user = userOf(instance, section);
    const account = user === undefined ? undefined : findAccount(user);
    const seen = account && !isSelf(account) ? await instanceSeenBy(instance, pkg, account) : instance;
    const { setup, common, body } = sectionScript(seen, pkg, section);
    const [start, own] = seen === instance ? ['rc_prelude', ''] : ['true', prelude(seen, options)];
    const command = `rc_section ${quote(pkg.file)} ${quote(user ?? '')} ${start}`;
    return `# ${pkg.name} %${section.name}\n${hereDocument(command, onFailure, own + setup + (common?.text ?? '') + body.text)}`;
  };
  return [
    '#!/bin/sh',
    ...Object.entries(environment).map(([name, value]) => `export ${name}=${quote(value)}`),
    `\nrc_prelude() {\n${hereDocument('cat', '', prelude(instance, options))}}\n`,
    readAsset('src/on-demand/print.sh').replace(/^# shellcheck.*\n/, ''),
    'rc_status=0\n',
    ...(await Promise.all(selection.stages.flat().map(sectionText))),
    'exit "$rc_status"\n',
  ].join('\n');
}
