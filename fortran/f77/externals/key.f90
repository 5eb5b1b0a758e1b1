!> The console switches of the MITRA 15: 1 if switch I is up, or else 0. Those that are up are listed,
!> with commas between them, in the environment variable MILLESIME_KEYS.
integer function key(i)
   use millesime_f77_limits, only: quit, require
   implicit none (type, external)
   integer, intent(in) :: i
   character(:), allocatable :: list
   integer :: length, last, switch, stat

   call require("KEY", "the switch", i, 0, 15)
   call get_environment_variable("MILLESIME_KEYS", length=length)
   allocate (character(length) :: list)
   if (length > 0) call get_environment_variable("MILLESIME_KEYS", list)
   key = 0
   do while (len_trim(list) > 0)
      last = index(list//",", ",") - 1
      switch = -1
      if (verify(trim(adjustl(list(:last))), "0123456789") == 0) then
         read (list(:last), *, iostat=stat) switch
         if (stat /= 0) switch = -1
      end if
      if (switch < 0 .or. switch > 15) call quit("KEY", "MILLESIME_KEYS must list switches from 0 to 15, as in 3,15")
      if (switch == i) key = 1
      list = list(last + 2:)
   end do
end function key
