"""The words by which protected traits are known, in column names and in their values.

Words are compared in lower case and without accents. A phrase is written with `_` between its
words, and also matches them run together.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Trait:
    name: str
    # Words that name the trait wherever they stand in a column's name.
    words: str
    # Words with other meanings too, which count only if they are all that the name says.
    alone: str = ""
    # Letters that name it even inside a word, as in scripts without spaces.
    stems: str = ""
    # Words that show a column's name to be about something else.
    unless: str = ""
    # Values that belong to the trait, and values that count only beside one of those.
    values: str = ""
    other_values: str = ""
    # Values of which one is enough, in a column that mostly holds other things.
    telling_values: str = ""
    # Words that make any value a telling one, unless the column's name has one of `other_topics`.
    telling_words: str = ""
    other_topics: str = ""


NATIONAL_ORIGIN, IMMIGRATION_STATUS = "national origin", "immigration status"

TRAITS = (
    Trait(
        "sex",
        words="sex sexo sexe sesso gender genero geschlecht geslacht płec pohlavi cinsiyet jantina"
        " kelamin gioi_tinh sukupuoli kjønn male female woman women mujer mulher femme weiblich"
        " mannlich salutation anrede civilite sexual_orientation transgender lgbt lgbtq الجنس लिंग"
        " geschl",
        alone="genre genere plec kon køn man men пол стать φυλο جنس",
        stems="gender 性别 性別 성별 เพศ",
        unless="offender offence offense",
        values="male female man woman men women mr mrs ms miss masculino femenino feminino hombre"
        " mujer homem mulher homme femme masculin feminin mannlich weiblich mann frau herr maschio"
        " femmina maschile femminile uomo donna vrouw kobieta mezczyzna erkek kadın lelaki"
        " perempuan laki pria wanita мужской женский муж жен 男 女 男性 女性 남성 여성 ذكر أنثى"
        " पुरुष महिला",
        other_values="m f dr mx non_binary divers",
    ),
    Trait(
        "pregnancy",
        words="maternity parental_leave childbearing birth_control embarazada embarazo gravida"
        " gravidez gestante enceinte grossesse incinta gravidanza zwanger hamil elternzeit",
        stems="pregnan schwanger беремен 怀孕 懷孕 妊娠 임신",
        telling_values="pregnant maternity_leave on_maternity_leave parental_leave",
    ),
    Trait(
        "race or colour",
        words="race racial raza raca rasse razza rasa minority pct_black skin_color skin_colour"
        " skin_tone complexion hautfarbe color_de_piel cor_da_pele couleur_de_peau"
        " african_american caucasian раса",
        alone="black white nonwhite asian cor ras",
        stems="种族 種族 人種 인종",
        unless="track horse car course racing interest interests stake shareholder shareholders",
        values="caucasian african_american asian hispanic latino latina native_american"
        " american_indian pacific_islander alaska_native parda pardo preta indigena mestizo"
        " coloured bumiputera malay maori aboriginal",
        other_values="white black mixed african indian chinese branca amarela blanco negro",
    ),
    Trait(
        "ethnicity",
        words="hispanic latino latina pct_span etnia ethnie etnis etnik etniciteit caste indigenous"
        " aboriginal",
        alone="tribe bangsa kaum suku casta",
        stems="ethnic ethnisch этнич 民族 민족",
    ),
    Trait(
        "religion",
        words="religiao religie religia konfession agama muslim jewish catholic christian hindu"
        " church_tax kirchensteuer вероисповедание религия الديانة धर्म",
        alone="faith creed church din",
        stems="religio 宗教 종교",
        values="christian christianity catholic protestant muslim islam jewish judaism hindu"
        " hinduism buddhist buddhism sikh atheist katholisch evangelisch catolico catolica"
        " evangelico evangelica catholique musulman kristen katolik",
        other_values="orthodox agnostic",
    ),
    Trait(
        NATIONAL_ORIGIN,
        words="national_origin citizen_of citizenship country_of_birth birth_country place_of_birth"
        " birth_place country_of_origin origin_country native_country home_country foreign_born"
        " born_abroad foreign_worker foreign_national foreigner ancestry citizen_country"
        " visa_country passport_country"
        " preferred_language primary_language spoken_language muttersprache lengua_materna"
        " native_language mother_tongue gastarb gastarbeiter auslander geburtsland geburtsort"
        " herkunftsland migrationshintergrund pais_de_nacimiento pais_nacimiento pais_de_origen"
        " pais_de_nascimento pays_de_naissance ciudadania cidadania cittadinanza geboorteland"
        " obywatelstwo narodowosc uyruk kewarganegaraan warganegara гражданство национальность"
        " الجنسية",
        stems="nationalit nacionali nazionalit staatsangeh immigrant 国籍 國籍 국적",
        unless="senior car vehicle goods product citizenship_status us_citizenship immigrant_visa"
        " immigrant_status",
        values="american british german french italian spanish portuguese polish romanian turkish"
        " russian ukrainian mexican brazilian indian pakistani chinese filipino vietnamese"
        " nigerian syrian moroccan",
        other_values="citizen foreigner foreign_national permanent_resident",
    ),
    Trait(
        IMMIGRATION_STATUS,
        words="citizen noncitizen citizenship_status us_citizenship visa_status visa_type"
        " visa_class visa_category visa_expiry visa_expiration work_visa student_visa work_permit"
        " work_authorization residence_permit permanent_resident permanent_residence"
        " permanent_residency green_card resident_alien nonresident_alien daca",
        stems="immigra",
        unless="senior car vehicle goods product address zip state years_at months_at credit_card",
        values="citizen noncitizen foreigner foreign_national permanent_resident green_card"
        " resident_alien nonresident_alien temporary_resident work_visa student_visa visa_holder"
        " work_permit h1b daca asylee refugee undocumented",
        other_values="visa resident nonresident",
    ),
    Trait(
        "marital status",
        words="marriage married unmarried divorced divorce widow widowed widower civil_status"
        " family_status relationship_status has_spouse has_partner famges verheiratet geschieden"
        " zivilstand estado_civil casado casada divorciado etat_civil situation_familiale"
        " est_civil sit_fam famstand fam_status marit_status mar_status civ_status"
        " situation_matrimoniale stato_civile burgerlijke_staat stan_cywilny civilstand"
        " medeni_durum medeni_hal perkahwinan perkawinan pernikahan семейное_положение"
        " الحالة_الاجتماعية वैवाहिक",
        alone="single separated spouse",
        stems="marital familienstand 婚姻 婚否 既婚 결혼 혼인",
        values="married unmarried marriage divorced widow widowed widower verheiratet geschieden"
        " verwitwet ledig casado casada soltero soltera solteiro solteira divorciado divorciada"
        " viudo viuda viuvo viuva celibataire marie mariee divorce veuf veuve coniugato sposato"
        " celibe nubile divorziato vedovo gehuwd ongehuwd gescheiden evli bekar berkahwin bujang"
        " menikah женат замужем холост разведен 已婚 未婚 离异 既婚 기혼 미혼",
        other_values="single separated cohabiting partner partnered partnership engaged separado",
    ),
    Trait(
        "public assistance",
        words="public_assistance social_assistance government_assistance income_support welfare"
        " food_stamps tanf ssdi medicaid snap_benefits snap_recipient receives_snap on_benefits"
        " receives_benefits benefit_recipient benefits_recipient state_benefits social_benefits"
        " government_benefits unemployment_benefit unemployment_benefits housing_benefit"
        " housing_voucher section_8 universal_credit social_security_income sozialhilfe burgergeld"
        " arbeitslosengeld wohngeld ayuda_social asistencia_social bolsa_familia aide_sociale"
        " bijstand uitkering social_security soc_sec oasdi ssa_benefit ssa_benefits ssa_income"
        " ss_benefit ss_benefits ss_income ssi_income ssi_amount ssi_benefit ssi_benefits"
        " supplemental_security receives_unemployment receiving_unemployment on_unemployment"
        " gets_unemployment collects_unemployment from_unemployment unemployment_compensation"
        " unemployment_comp unemployment_insurance unemployment_income unemployment_pay"
        " unemployment_payment unemployment_payments unemployment_amount unemployment_recipient"
        " housing_assistance rental_assistance",
        alone="snap ssi wic",
        unless="security_number security_no security_num security_nr security_nbr security_id"
        " security_card security_last security_digits security_match security_verified"
        " security_valid security_tax security_taxes security_wages security_contribution"
        " security_contributions sec_number sec_no sec_num sec_nbr ssn unemployment_rate",
        stems="低保 生活保護",
        telling_values="public_assistance social_assistance government_assistance welfare benefits"
        " on_benefits state_benefits social_benefits government_benefits unemployment_benefits"
        " food_stamps tanf ssi ssdi snap section_8 housing_voucher universal_credit sozialhilfe"
        " burgergeld bolsa_familia",
        telling_words="social_security soc_sec unemployment ssi ssdi oasdi tanf food_stamps"
        " supplemental_security public_assistance government_assistance",
        other_topics="reason cause hardship id identity identification document occupation title"
        " insurance cover coverage",
    ),
    Trait(
        "exercise of consumer rights",
        words="ccpa exercised_rights consumer_rights billing_dispute billing_disputes fcra_dispute"
        " fcra_disputes credit_report_dispute credit_report_disputes cfpb_complaint"
        " cfpb_complaints ecoa_complaint discrimination_complaint",
    ),
    Trait(
        "disability",
        words="disability handicap handicapped discapacidad deficiencia disabilita invalidite"
        " инвалидность",
        alone="disabled",
        stems="behinder 残疾 障害者",
        unless="insurance cover golf",
    ),
)

# The wording of a stored document's reasons depends on these words, and on FILLERS, so neither may
# change. New words go into AGE.
AGE_IN_REASONS = Trait(
    "age",
    words="age dob yob birth_date birth_year date_of_birth year_of_birth days_birth edad idade"
    " leeftijd wiek umur usia geburtsdatum geburtsjahr lebensalter fecha_de_nacimiento"
    " fecha_nacimiento data_de_nascimento data_nascimento date_de_naissance data_di_nascita"
    " возраст العمر आयु उम्र",
    alone="alter alder yas senior_citizen",
    stems="年龄 年齡 年齢 연령",
    unless="account loan credit car vehicle property trade file area conta cuenta veiculo vehiculo",
)
AGE = Trait(
    "age",
    words=f"{AGE_IN_REASONS.words} years_old year_old yrs_old birthday year_born age_years age_yrs"
    " age_group age_band age_range applicant_age borrower_age customer_age cust_age client_age",
    alone=f"{AGE_IN_REASONS.alone} born birth",
    stems=AGE_IN_REASONS.stems,
    unless=f"{AGE_IN_REASONS.unless} accounts acct loans trades tradeline tradelines card mortgage"
    " debt business company firm building house home dwelling auto asset equipment collateral"
    " email domain phone device address inquiry enquiry delinquency invoice bureau",
)
# A name says whose age it is before one of these, and when it was taken after: `age_at_loan_start`.
WHEN = "at when on upon as"
# Without such a word, these still show that the rest is an occasion: `age_loan_start`.
OCCASIONS = "start end opening origination application maturity"
PERSONS = (
    "applicant coapplicant borrower coborrower customer cust client tenant person holder"
    " cardholder owner member guarantor cosigner driver"
)
# Words of a yes-or-no column that stands for a range of ages, such as `over_62`.
OLDER = "over above older plus gt ge gte least"
YOUNGER = "under below younger lt le lte"
ELDERLY_WORDS = "elderly senior"
BESIDE_AN_AGE = "age aged years year yrs old than or and at citizen"

# Income that Regulation B, 1002.6(b)(5), protects, and the pay with which it is compared.
PROTECTED_INCOME = Trait(
    "part-time, retirement or support income",
    words="part_time pension pensioner retired retiree retirement_income retirement_benefit"
    " retirement_benefits annuity_income alimony child_support spousal_support"
    " separate_maintenance",
    unless="paid pays paying owed due expense expenses obligation obligations arrears"
    " contribution contributions deduction not non no",
    values="retirement annuity annuities maintenance",
)
SALARY = Trait(
    "salary",
    words="salary salaried wage wages full_time employment_income earned_income",
    unless="self not non no un",
    values="employed employee employment working permanent",
)
ABOUT_INCOME = "income earnings employment emp job work occupation"

# Words that add nothing to what a name is about.
FILLERS = (
    "is has flag ind indicator code cd type status group cat category pct percent share of the"
    " applicant borrower customer client tenant person receives recipient on de del do da"
    " клиента заемщика"
)
# Words of a name whose values describe a thing or an arrangement, and not a person.
NOT_PERSONAL = (
    "car vehicle auto make brand paint product cuisine sector industry employer market currency"
    " purpose option"
)
# M and F may be monthly and fortnightly, or mixed and fixed.
NOT_INITIALS_OF_SEX = (
    "freq frequency pay paid payment payments repayment repay period periodicity cycle schedule"
    " interval instalment installment billing rent salary wage term rate interest plan basis"
    " grade size"
)
