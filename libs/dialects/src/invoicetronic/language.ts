export type Language = 'it' | 'en' | 'de';

const LANGUAGES: readonly Language[] = ['it', 'en', 'de'];

/** The best of `Accept-Language`. Like the vendor, Italian when it names none of the three. */
export function languageOf(header = ''): Language {
  const choices = header.split(',').flatMap((item) => {
    const [tag = '', ...parameters] = item.split(';').map((part) => part.trim().toLowerCase());
    const weight = Number(parameters.find((parameter) => parameter.startsWith('q='))?.slice(2) ?? 1);
    const language = LANGUAGES.find((known) => tag.split('-')[0] === known);
    return language && weight > 0 ? [{ language, weight }] : [];
  });
  return choices.sort((a, b) => b.weight - a.weight)[0]?.language ?? 'it';
}

/** The English of a refusal, then its Italian and its German. The first match counts. */
// prettier-ignore
const MESSAGES: readonly (readonly [english: RegExp, it: string, de: string])[] = [
  [/^Event name not recognised: (.*)$/, 'Nome di evento non riconosciuto: $1', 'Unbekannter Ereignisname: $1'],
  [/^The request has no API key/, 'La richiesta non contiene una chiave API.', 'Die Anfrage enthält keinen API-Schlüssel.'],
  [/^The API key is not valid/, 'La chiave API non è valida.', 'Der API-Schlüssel ist ungültig.'],
  [/^The API key has been revoked/, 'La chiave API è stata revocata.', 'Der API-Schlüssel wurde widerrufen.'],
  [/^The API key lacks the scope (\S+)\.$/, 'La chiave API non ha il permesso $1.', 'Dem API-Schlüssel fehlt die Berechtigung $1.'],
  [/^Too many requests\. Try again in (\d+)/, 'Troppe richieste. Riprovare tra $1 s.', 'Zu viele Anfragen. Bitte in $1 s erneut versuchen.'],
  [/^No such |^There is no route/, 'Risorsa non trovata.', 'Ressource nicht gefunden.'],
  [/^The endpoint has changed/, 'Il webhook è cambiato dopo la lettura.', 'Der Webhook wurde seit dem Lesen geändert.'],
  [/^An account can have at most (\d+)/, 'Un account può avere al massimo $1 webhook.', 'Ein Konto kann höchstens $1 Webhooks haben.'],
  [/^Something went wrong/, 'Si è verificato un errore interno.', 'Ein interner Fehler ist aufgetreten.'],
  [/^The body is not valid JSON: (.*)\.$/, 'Il corpo non è JSON valido ($1).', 'Der Inhalt ist kein gültiges JSON ($1).'],
  [/^The body is larger than (\d+)/, 'Il corpo supera $1 byte.', 'Der Inhalt ist größer als $1 Bytes.'],
  [/^The body must be an object/, 'Il corpo deve essere un oggetto.', 'Der Inhalt muss ein Objekt sein.'],
  [/^company_id must be one of the companies/, 'company_id deve essere una delle aziende della chiave API.', 'company_id muss eine der Firmen des API-Schlüssels sein.'],
  [/^id must be left out/, 'id deve essere assente o 0.', 'id muss fehlen oder 0 sein.'],
  [/^url must be an https.* (\d+) char/, 'url deve essere un indirizzo https:// di al massimo $1 caratteri.', 'url muss eine https://-Adresse mit höchstens $1 Zeichen sein.'],
  [/^url must use https/, 'url deve usare https.', 'url muss https verwenden.'],
  [/^url must not hold a user/, 'url non deve contenere nome utente o password.', 'url darf weder Benutzername noch Passwort enthalten.'],
  [/^url points to an internal/, 'url punta a un indirizzo interno.', 'url zeigt auf eine interne Adresse.'],
  [/^(\S+) is required/, '$1 è obbligatorio.', '$1 ist erforderlich.'],
  [/^(\S+) must not be empty/, '$1 non può essere vuoto.', '$1 darf nicht leer sein.'],
  [/^(\S+) must not hold line breaks/, '$1 non deve contenere a capo o altri caratteri di controllo.', '$1 darf keine Zeilenumbrüche oder andere Steuerzeichen enthalten.'],
  [/^(\S+) must be a string/, '$1 deve essere una stringa.', '$1 muss eine Zeichenkette sein.'],
  [/^(\S+) must be a (?:whole )?number/, '$1 deve essere un numero intero.', '$1 muss eine ganze Zahl sein.'],
  [/^(\S+) must be (?:a boolean|true or false)/, '$1 deve essere true o false.', '$1 muss true oder false sein.'],
  [/^(\S+) must be an array/, '$1 deve essere un array.', '$1 muss ein Array sein.'],
  [/^(\S+) must be an ISO 8601/, '$1 deve essere una data ISO 8601.', '$1 muss eine Zeitangabe nach ISO 8601 sein.'],
  [/^(\S+) must be one of (.*)$/, '$1 deve essere uno tra $2', '$1 muss einer dieser Werte sein: $2'],
  [/^(\S+) must be at most (\d+) characters/, '$1 può avere al massimo $2 caratteri.', '$1 darf höchstens $2 Zeichen haben.'],
  [/^(\S+) must be at most (\d+) items/, '$1 può avere al massimo $2 elementi.', '$1 darf höchstens $2 Einträge haben.'],
  [/^(\S+) must be at most (\d+)/, '$1 deve essere al massimo $2.', '$1 darf höchstens $2 sein.'],
  [/^(\S+) must be at least (-?\d+)/, '$1 deve essere almeno $2.', '$1 muss mindestens $2 sein.'],
];

/** Undefined for a message that has no translation. */
export function translate(message: string, language: Language): string | undefined {
  if (language === 'en') return message;
  for (const [english, it, de] of MESSAGES) {
    const match = english.exec(message);
    if (match)
      return (language === 'it' ? it : de).replace(/\$(\d)/g, (_, group: string) => match[Number(group)] ?? '');
  }
  return undefined;
}
