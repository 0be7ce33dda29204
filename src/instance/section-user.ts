// Whom a section runs as.

import { currentAccount } from '../system/accounts.ts';
import { fillText } from './configuration/placeholders.ts';
import type { Instance } from './instance.ts';
import type { Section } from './rc-file.ts';

export function userOf(instance: Instance, section: Section): string | undefined {
  return section.user && fillText(section.user, instance.configuration.placeholders);
}

/** The name under which a section runs, with or without `-u`. */
export function runsAs(instance: Instance, section: Section): string {
  return userOf(instance, section) ?? currentAccount().name;
}
