!> File names as DOS took them: in any letter case, with backslashes, or blank for the user to type.
module millesime_dos
   use, intrinsic :: iso_c_binding, only: c_char, c_f_pointer, c_int, c_null_char, c_null_ptr, c_ptr, c_size_t
   use, intrinsic :: iso_fortran_env, only: input_unit
   use millesime_streams, only: say
   implicit none (type, external)
   private
   public :: asked_name, capitals, decimal, exists, found_name, is_console

   integer, parameter :: longest_path = 4096

   !> The C library's glob_t, with room for the fields that are not read.
   type, bind(c) :: matches_t
      integer(c_size_t) :: count = 0
      type(c_ptr) :: paths = c_null_ptr
      integer(c_size_t) :: rest(16) = 0
   end type matches_t

   interface
      integer(c_int) function glob(pattern, flags, on_error, matches) bind(c)
         import :: c_char, c_int, c_ptr, matches_t
         implicit none (type, external)
         ! allow(assumed-size)
         character(kind=c_char), intent(in) :: pattern(*)
         integer(c_int), value :: flags
         type(c_ptr), value :: on_error
         type(matches_t), intent(inout) :: matches
      end function glob
      subroutine globfree(matches) bind(c)
         import :: matches_t
         implicit none (type, external)
         type(matches_t), intent(inout) :: matches
      end subroutine globfree
   end interface

contains

   !> The name for FILE=' ', from standard input. It is empty if that has ended.
   function asked_name(unit) result(name)
      integer, intent(in) :: unit
      character(:), allocatable :: name
      character(longest_path) :: line
      integer :: stat

      if (isatty(input_unit)) call say("type the name of the file for unit "//decimal(unit))
      read (input_unit, "(a)", iostat=stat) line
      if (stat /= 0) line = ""
      name = trim(adjustl(line))
      if (name == "") call say("unit "//decimal(unit)//" is opened with FILE=' ': give the file's name on standard input")
   end function asked_name

   !> The path that DOS would take for NAME. A part that matches nothing keeps its spelling.
   function found_name(name) result(path)
      character(*), intent(in) :: name
      character(:), allocatable :: path, rest, part
      integer :: last

      path = name
      if (exists(name)) return
      path = ""
      rest = trim(adjustl(name))
      do while (len(rest) > 0)
         last = scan(rest//"/", "/\")
         part = rest(:last - 1)
         if (exists(path//part) .or. part == "") then
            path = path//part
         else
            path = in_any_case(path, part)
         end if
         if (last <= len(rest)) path = path//"/"
         rest = rest(last + 1:)
      end do
   end function found_name

   function in_any_case(folder, part) result(path)
      character(*), intent(in) :: folder, part
      character(:), allocatable :: path, pattern
      character(kind=c_char), pointer :: first(:)
      type(c_ptr), pointer :: address
      type(matches_t) :: matches
      character :: letter
      integer :: i

      path = folder//part
      pattern = ""
      do i = 1, len(path)
         letter = capitals(path(i:i))
         if (i > len(folder) .and. letter >= "A" .and. letter <= "Z") then
            pattern = pattern//"["//letter//achar(iachar(letter) - iachar("A") + iachar("a"))//"]"
         else if (scan(letter, "*?[\") > 0) then
            pattern = pattern//"\"//letter
         else
            pattern = pattern//path(i:i)
         end if
      end do
      if (glob(pattern//c_null_char, 0, c_null_ptr, matches) /= 0) return
      call c_f_pointer(matches%paths, address)
      call c_f_pointer(address, first, [len(path)])
      path = transfer(first, path)
      if (matches%count > 1) call say("several files differ from "//part//" only in case: "//path//" is taken")
      call globfree(matches)
   end function in_any_case

   !> Whether DOS reserves NAME for the screen, the keyboard or the printer.
   logical function is_console(name)
      character(*), intent(in) :: name

      is_console = any(capitals(name(:scan(name//":", ":") - 1)) == ["CON ", "USER", "PRN ", "LPT1"])
   end function is_console

   logical function exists(path)
      character(*), intent(in) :: path

      exists = access(path, " ") == 0
   end function exists

   pure function capitals(text)
      character(*), intent(in) :: text
      character(len(text)) :: capitals
      integer :: i

      capitals = text
      do i = 1, len(text)
         if (text(i:i) >= "a" .and. text(i:i) <= "z") capitals(i:i) = achar(iachar(text(i:i)) - iachar("a") + iachar("A"))
      end do
   end function capitals

   function decimal(number) result(text)
      integer, intent(in) :: number
      character(:), allocatable :: text
      character(range(number) + 2) :: digits

      write (digits, "(i0)") number
      text = trim(digits)
   end function decimal
end module millesime_dos
