/** One short notice in many languages, with the code pages that it might be saved in. */
export const notices: [language: string, encodings: string[], text: string][] = [
  [
    'French',
    ['windows-1252'],
    'La réunion est reportée à jeudi. Merci de prévenir l’équipe et de vérifier les coûts avant la fin du mois.',
  ],
  [
    'German',
    ['windows-1252'],
    'Die Besprechung fällt heute aus. Bitte prüfen Sie die Größe der Lieferung und schöne Grüße an alle.',
  ],
  [
    'Spanish',
    ['windows-1252'],
    'La reunión será mañana. ¿Podría avisar al equipo y revisar el último envío antes del miércoles?',
  ],
  [
    'Portuguese',
    ['windows-1252'],
    'A reunião será amanhã. Você pode avisar a direção e rever as condições até o fim do mês?',
  ],
  [
    'Danish',
    ['windows-1252'],
    'Mødet er flyttet til på lørdag. Vær så venlig at læse rapporten før frokost.',
  ],
  ['English', ['windows-1252'], 'It’s “done” – the café bill was £12 (€14), at 21°C… © Acme™'],
  [
    'Polish',
    ['windows-1250', 'iso-8859-2'],
    'Spotkanie zostało przełożone na środę. Proszę powiadomić zespół i sprawdzić zamówienie przed końcem miesiąca.',
  ],
  [
    'Czech',
    ['windows-1250'],
    'Schůzka se přesouvá na čtvrtek. Dejte prosím vědět týmu a ověřte objednávku ještě před koncem měsíce.',
  ],
  [
    'Hungarian',
    ['windows-1250'],
    'A megbeszélés hétfőre került. Kérjük, ellenőrizze a műszaki leírást és az előző rendelést.',
  ],
  [
    'Turkish',
    ['windows-1254'],
    'Toplantı perşembe gününe ertelendi. Lütfen ekibe haber verin ve siparişin doğru olduğunu ay başında kontrol edin.',
  ],
  [
    'Russian',
    ['windows-1251', 'koi8-r', 'ibm866', 'gbk', 'shift_jis'],
    'Встреча перенесена на четверг. Пожалуйста, сообщите команде и проверьте заказ до конца месяца.',
  ],
  [
    'Ukrainian',
    ['windows-1251'],
    'Зустріч перенесено на четвер. Будь ласка, повідомте команду та перевірте замовлення до кінця місяця.',
  ],
  [
    'Greek',
    ['windows-1253'],
    'Η συνάντηση μεταφέρθηκε την Πέμπτη. Παρακαλώ ενημερώστε την ομάδα και ελέγξτε την παραγγελία.',
  ],
  [
    'Hebrew',
    ['windows-1255'],
    'הפגישה נדחתה ליום חמישי. נא להודיע לצוות ולבדוק את ההזמנה לפני סוף החודש.',
  ],
  [
    'Arabic',
    ['windows-1256'],
    'تم تأجيل الاجتماع إلى يوم الخميس. يرجى إبلاغ الفريق ومراجعة الطلب قبل نهاية الشهر.',
  ],
  ['Thai', ['windows-874'], 'การประชุมเลื่อนไปเป็นวันพฤหัสบดี กรุณาแจ้งทีมงานและตรวจสอบคำสั่งซื้อก่อนสิ้นเดือน'],
  ['Chinese', ['gbk'], '会议改到星期四举行。请通知团队成员，并在月底之前检查所有订单。'],
  [
    'Chinese with an emoji',
    ['gb18030'],
    '会议改到星期四举行😀请通知团队成员，并在月底之前检查所有订单。',
  ],
  [
    'Traditional Chinese',
    ['big5', 'gbk'],
    '會議改到星期四舉行。請通知團隊成員，並在月底之前檢查所有訂單。',
  ],
  [
    'Japanese',
    ['shift_jis', 'euc-jp', 'gbk'],
    '会議は木曜日に変更になりました。チームに連絡して、月末までに注文を確認してください。',
  ],
  [
    'Korean',
    ['euc-kr'],
    '회의가 목요일로 연기되었습니다. 팀에 알려 주시고 월말까지 주문을 확인해 주세요.',
  ],
];
